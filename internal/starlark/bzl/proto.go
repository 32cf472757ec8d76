package bzl

import (
	"fmt"
	"math"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/dialect"
)

func protoModule() starlark.Value {
	return NewObject("proto", Functions(map[string]Function{
		"encode_text": func(c Call) (starlark.Value, error) {
			var x *Struct
			if err := c.Unpack("x", &x); err != nil {
				return nil, err
			}
			return encodeText(c.Thread, x)
		},
	}))
}

// encodeText returns a struct as a protocol buffer in text format.
func encodeText(thread *starlark.Thread, x *Struct) (starlark.Value, error) {
	w := textWriter{thread: thread}
	if err := w.fields(x, 0); err != nil {
		return nil, fmt.Errorf("encode_text: %w", err)
	}
	return starlark.String(w.text.String()), nil
}

// maxMessageDepth ends the encoding of a struct that holds itself.
const maxMessageDepth = 500

type textWriter struct {
	thread *starlark.Thread // pays for the text
	text   strings.Builder
}

func (w *textWriter) line(depth int, text string) error {
	w.text.WriteString(strings.Repeat("  ", depth) + text + "\n")
	return dialect.Charge(w.thread, int64(2*depth+len(text)))
}

// fields writes the fields of a message, in the order of their names.
func (w *textWriter) fields(x *Struct, depth int) error {
	if depth > maxMessageDepth {
		return fmt.Errorf("the structs nest more than %d deep", maxMessageDepth)
	}
	for _, name := range x.fields.Keys() {
		if err := w.field(name, x.fields[name], depth); err != nil {
			return err
		}
	}
	return nil
}

// field writes a field once for each element of a list or entry of a dict.
func (w *textWriter) field(name string, value starlark.Value, depth int) error {
	elements := starlark.Tuple{value}
	switch value := value.(type) {
	case starlark.NoneType:
		return nil
	case starlark.IterableMapping:
		return w.entries(name, value, depth)
	case starlark.String, standIn:
	case starlark.Indexable:
		elements = nil
		for i := range value.Len() {
			elements = append(elements, value.Index(i))
		}
	}
	for _, element := range elements {
		if err := w.element(name, element, depth); err != nil {
			return err
		}
	}
	return nil
}

func (w *textWriter) entries(name string, dict starlark.IterableMapping, depth int) error {
	for _, entry := range dict.Items() {
		if kind := entry[0].Type(); kind != "string" && kind != "int" {
			return fmt.Errorf("a key of the field %s: %w", name, mismatch(entry[0], "string or int"))
		}
		if err := w.block(name, depth, func() error {
			if err := w.element("key", entry[0], depth+1); err != nil {
				return err
			}
			return w.element("value", entry[1], depth+1)
		}); err != nil {
			return err
		}
	}
	return nil
}

func (w *textWriter) block(name string, depth int, body func() error) error {
	if err := w.line(depth, name+" {"); err != nil {
		return err
	}
	if err := body(); err != nil {
		return err
	}
	return w.line(depth, "}")
}

var textEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (w *textWriter) element(name string, value starlark.Value, depth int) error {
	var text string
	switch value := value.(type) {
	case *Struct:
		return w.block(name, depth, func() error { return w.fields(value, depth+1) })
	case starlark.String:
		text = `"` + textEscapes.Replace(string(value)) + `"`
	case starlark.Bool:
		text = strings.ToLower(value.String())
	case starlark.Int, standIn:
		text = value.String()
	case starlark.Float:
		if text = dialect.Repr(value); math.IsInf(float64(value), 1) {
			text = "inf"
		}
	default:
		return fmt.Errorf("the field %s: %w", name, mismatch(value, "string, int, float, bool or struct"))
	}
	return w.line(depth, name+": "+text)
}
