package lockfile

import (
	"encoding/json"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
)

// attrString decodes a string in an attribute. One that starts with @@ is a
// label, and one in single quotes is the text inside them.
func attrString(text string) starlark.Value {
	if strings.HasPrefix(text, "@@") {
		if parsed, err := label.Parse(text, label.Context{}); err == nil {
			return parsed
		}
	}
	if len(text) >= 2 && text[0] == '\'' && text[len(text)-1] == '\'' {
		text = text[1 : len(text)-1]
	}
	return starlark.String(decodedOnce(text))
}

// decodedOnce mends UTF-8 text whose every byte Bazel wrote as a character.
func decodedOnce(text string) string {
	raw := make([]byte, 0, len(text))
	for _, c := range text {
		if c > unicode.MaxLatin1 {
			return text
		}
		raw = append(raw, byte(c))
	}
	if !utf8.Valid(raw) {
		return text
	}
	return string(raw)
}

// parseValue turns valid JSON into a frozen value whose dicts keep their order.
func parseValue(text string, decodeString func(string) starlark.Value) (starlark.Value, error) {
	d := valueDecoder{json.NewDecoder(strings.NewReader(text)), decodeString}
	d.UseNumber()
	value, err := d.value()
	if err != nil {
		return nil, err
	}
	value.Freeze()
	return value, nil
}

type valueDecoder struct {
	*json.Decoder
	decodeString func(string) starlark.Value
}

func (d valueDecoder) value() (starlark.Value, error) {
	token, err := d.Token()
	switch token := token.(type) {
	case bool:
		return starlark.Bool(token), nil
	case string:
		return d.decodeString(token), nil
	case json.Number:
		if n, err := token.Int64(); err == nil {
			return starlark.MakeInt64(n), nil
		}
		n, err := token.Float64()
		return starlark.Float(n), err
	case json.Delim:
		return d.container(token)
	}
	return starlark.None, err
}

func (d valueDecoder) container(opening json.Delim) (starlark.Value, error) {
	var items []starlark.Value
	for d.More() {
		item, err := d.value()
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if _, err := d.Token(); err != nil {
		return nil, err
	}
	if opening == '[' {
		return starlark.NewList(items), nil
	}
	dict := starlark.NewDict(len(items) / 2)
	for i := 0; i+1 < len(items); i += 2 {
		if err := dict.SetKey(items[i], items[i+1]); err != nil {
			return nil, err
		}
	}
	return dict, nil
}
