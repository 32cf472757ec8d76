package main

import (
	"encoding/binary"
	"strconv"
)

// message is a protocol buffer: the values of each field, by its number. An
// integer is held in decimal.
type message map[uint64][]string

// decode reads a message of integers, strings and messages, which are all that
// Bazel's reports have. It stops at anything else, such as a final newline.
func decode(text string) message {
	m := message{}
	for data := []byte(text); ; {
		key, n := binary.Uvarint(data)
		if n <= 0 {
			return m
		}
		value, size := binary.Uvarint(data[n:])
		if size <= 0 {
			return m
		}
		switch data = data[n+size:]; {
		case key&7 == 0:
			m[key>>3] = append(m[key>>3], strconv.FormatUint(value, 10))
		case key&7 == 2 && value <= uint64(len(data)):
			m[key>>3], data = append(m[key>>3], string(data[:value])), data[value:]
		default:
			return m
		}
	}
}

// text returns the first value of a field, or "".
func (m message) text(field uint64) string {
	if len(m[field]) == 0 {
		return ""
	}
	return m[field][0]
}

func (m message) isSet(field uint64) bool { return m.text(field) == "1" }

func (m message) messages(field uint64) []message {
	var list []message
	for _, data := range m[field] {
		list = append(list, decode(data))
	}
	return list
}
