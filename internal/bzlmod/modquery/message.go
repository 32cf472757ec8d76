package modquery

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"vendorer/internal/redact"
)

// The values of --output that print one protocol buffer for each repo.
const (
	streamedProto = "streamed_proto"
	streamedJSON  = "streamed_jsonproto"
)

func (q Query) isStreamed() bool { return q.Output == streamedProto || q.Output == streamedJSON }

// stream prints a message after its length, or as a line of JSON.
func (r *run) stream(m message) {
	if value := m.encoded(); r.Output == streamedJSON {
		r.printf("%s\n", value.json)
	} else {
		r.out.Write(value.wire)
	}
}

// message is a protocol buffer, with its fields in the order of their numbers.
// Go's library is not used because it varies the spaces in its JSON on purpose.
type message []field

type field struct {
	number   uint64
	name     string // in JSON
	values   []encoded
	repeated bool
}

// encoded is a value in both formats.
type encoded struct {
	wire      []byte
	delimited bool // wire starts with the length of the rest
	json      string
}

func (m *message) set(number uint64, name string, value encoded) {
	*m = append(*m, field{number: number, name: name, values: []encoded{value}})
}

func (m *message) repeat(number uint64, name string, values []encoded) {
	if len(values) > 0 {
		*m = append(*m, field{number, name, values, true})
	}
}

func (m message) encoded() encoded {
	var wire []byte
	var members []string
	for _, f := range m {
		var items []string
		for _, value := range f.values {
			key := f.number << 3
			if value.delimited {
				key |= 2
			}
			wire, items = append(binary.AppendUvarint(wire, key), value.wire...), append(items, value.json)
		}
		list := strings.Join(items, ",")
		if f.repeated {
			list = "[" + list + "]"
		}
		members = append(members, `"`+f.name+`":`+list)
	}
	return delimited(wire, "{"+strings.Join(members, ",")+"}")
}

func delimited(data []byte, json string) encoded {
	return encoded{append(binary.AppendUvarint(nil, uint64(len(data))), data...), true, json}
}

func varint(n int, json string) encoded {
	return encoded{wire: binary.AppendUvarint(nil, uint64(n)), json: json}
}

func integer(n int) encoded { return varint(n, strconv.Itoa(n)) }

func boolean(truth bool) encoded {
	if truth {
		return varint(1, "true")
	}
	return varint(0, "false")
}

// text encodes a string, with the escapes that Java's library uses in JSON.
func text(s string) encoded {
	s = strings.ToValidUTF8(redact.Logins(s), string(utf8.RuneError))
	var json strings.Builder
	for _, c := range s {
		if i := strings.IndexRune("\"\\\b\f\n\r\t", c); i >= 0 {
			json.WriteString(`\` + `"\bfnrt`[i:i+1])
		} else if c < ' ' || strings.ContainsRune("<>&='\u2028\u2029", c) {
			fmt.Fprintf(&json, `\u%04x`, c)
		} else {
			json.WriteRune(c)
		}
	}
	return delimited([]byte(s), `"`+json.String()+`"`)
}
