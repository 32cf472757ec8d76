package bzl

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	starlarkjson "go.starlark.net/lib/json"
	"go.starlark.net/starlark"

	"vendorer/internal/starlark/dialect"
)

const maxJSONDepth = 2000

func jsonModule() starlark.Value {
	return NewObject("json", Functions(map[string]Function{
		"decode": decodeJSON, "indent": indentJSON, "encode_indent": indentJSON,
		"encode": func(c Call) (starlark.Value, error) {
			var x starlark.Value
			if err := c.Unpack("x", &x); err != nil {
				return nil, err
			}
			return encodeJSON(c.Thread, x)
		},
	}))
}

// decodeJSON is the library's, which would follow any depth.
func decodeJSON(c Call) (starlark.Value, error) {
	var text string
	var fallback starlark.Value
	if err := c.Unpack("x", &text, "default?", &fallback); err != nil {
		return nil, err
	}
	const objectBytes, lineBytes = 256, 80
	shape := shapeOf(text)
	if err := dialect.Charge(c.Thread, int64(len(text))+shape.objects*objectBytes+shape.lines*lineBytes); err != nil {
		return nil, err
	}
	if shape.deepest > maxJSONDepth {
		return nil, fmt.Errorf("json.decode: nested more than %d deep", maxJSONDepth)
	}
	return starlarkjson.Module.Members["decode"].(starlark.Callable).CallInternal(c.Thread, c.Args, c.Kwargs)
}

// jsonShape is what the cost of decoding or indenting a text depends on.
type jsonShape struct {
	deepest, objects int64
	lines, indents   int64 // once it is indented
}

func shapeOf(text string) (s jsonShape) {
	var depth int64
	quoted := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && strings.IndexByte("[]{},", c) >= 0:
			if c == '{' {
				s.objects++
			}
			if c == '[' || c == '{' {
				depth++
			} else if c != ',' && depth > 0 {
				depth--
			}
			s.deepest, s.lines, s.indents = max(s.deepest, depth), s.lines+1, s.indents+depth
		}
	}
	return s
}

func indentJSON(c Call) (starlark.Value, error) {
	var x starlark.Value
	prefix, indent := "", "\t"
	err := c.Unpack("x", &x, "prefix?", &prefix, "indent?", &indent)
	if err == nil && c.Name == "encode_indent" {
		x, err = encodeJSON(c.Thread, x)
	}
	if err != nil {
		return nil, err
	}
	text, ok := x.(starlark.String)
	if !ok {
		return nil, fmt.Errorf("json.indent: got %s, want string", x.Type())
	}
	shape := shapeOf(string(text))
	cost := float64(len(text)) + float64(shape.lines)*float64(len(prefix)+1) + float64(shape.indents)*float64(len(indent))
	if err := dialect.Charge(c.Thread, int64(min(cost, math.MaxInt64/2))); err != nil {
		return nil, err
	}
	var out bytes.Buffer
	if err := json.Indent(&out, bytes.TrimSpace([]byte(text)), prefix, indent); err != nil {
		return nil, fmt.Errorf("json.indent: %w", err)
	}
	return starlark.String(out.String()), nil
}

// encodeJSON differs from the library's in its escapes, which end up in specs.
func encodeJSON(thread *starlark.Thread, x starlark.Value) (starlark.Value, error) {
	if err := dialect.Weigh(thread, x); err != nil {
		return nil, fmt.Errorf("json.encode: %w", err)
	}
	e := jsonEncoder{thread: thread}
	if err := e.value(x, 0); err != nil {
		return nil, fmt.Errorf("json.encode: %w", err)
	}
	return starlark.String(e.out), nil
}

type jsonEncoder struct {
	thread *starlark.Thread
	out    []byte
}

func (e *jsonEncoder) value(x starlark.Value, depth int) error {
	if depth > maxJSONDepth {
		return fmt.Errorf("nested more than %d deep, or holds itself", maxJSONDepth)
	}
	if err := dialect.Charge(e.thread, int64(16+max(0, starlark.Len(x)))); err != nil {
		return err
	}
	switch x := x.(type) {
	case starlark.NoneType:
		e.out = append(e.out, "null"...)
	case starlark.Bool, starlark.Int:
		e.out = append(e.out, strings.ToLower(x.String())...)
	case starlark.Float:
		if math.IsInf(float64(x), 0) || math.IsNaN(float64(x)) {
			return errors.New("JSON has no form for " + x.String())
		}
		e.out = append(e.out, dialect.Repr(x)...)
	case starlark.String:
		e.text(string(x))
	case starlark.IterableMapping:
		entries, err := Entries(x)
		if err != nil {
			return err
		}
		return e.object(entries, depth)
	case *Struct:
		var entries []starlark.Tuple
		for name, value := range x.fields {
			entries = append(entries, starlark.Tuple{starlark.String(name), value})
		}
		return e.object(entries, depth)
	default:
		if elements, ok := x.(starlark.Sequence); ok && x.Type() != standInType {
			return e.array(elements, depth)
		}
		return fmt.Errorf("JSON has no form for a %s", x.Type())
	}
	return nil
}

func (e *jsonEncoder) array(elements starlark.Iterable, depth int) error {
	e.out = append(e.out, '[')
	separator := ""
	for element := range starlark.Elements(elements) {
		e.out, separator = append(e.out, separator...), ","
		if err := e.value(element, depth+1); err != nil {
			return err
		}
	}
	e.out = append(e.out, ']')
	return nil
}

func (e *jsonEncoder) object(entries []starlark.Tuple, depth int) error {
	key := func(entry starlark.Tuple) string { return string(entry[0].(starlark.String)) }
	slices.SortFunc(entries, func(a, b starlark.Tuple) int { return strings.Compare(key(a), key(b)) })
	e.out = append(e.out, '{')
	for i, entry := range entries {
		if i > 0 {
			e.out = append(e.out, ',')
		}
		e.text(key(entry))
		e.out = append(e.out, ':')
		if err := e.value(entry[1], depth+1); err != nil {
			return err
		}
	}
	e.out = append(e.out, '}')
	return nil
}

func (e *jsonEncoder) text(text string) {
	e.out = append(e.out, '"')
	for _, b := range []byte(text) {
		if i := strings.IndexByte("\"\\\b\f\n\r\t", b); i >= 0 {
			e.out = append(e.out, '\\', `"\bfnrt`[i])
		} else if b < ' ' {
			e.out = fmt.Appendf(e.out, `\u%04x`, b)
		} else {
			e.out = append(e.out, b)
		}
	}
	e.out = append(e.out, '"')
}
