package dialect

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// interpolate is template % operand.
func interpolate(thread *starlark.Thread, template string, operand starlark.Value) (starlark.Value, error) {
	args, ok := operand.(starlark.Tuple)
	if !ok {
		args = starlark.Tuple{operand}
	}
	p := Printer{thread: thread}
	for {
		text, rest, found := strings.Cut(template, "%")
		p.Text(text)
		switch {
		case !found && len(args) > 0:
			return nil, errors.New("too many arguments for format string")
		case !found:
			return p.result()
		case rest == "":
			return nil, errors.New("the format string ends in %; write %% for a percent sign")
		case rest[0] == '%':
			p.Text("%")
		case len(args) == 0:
			return nil, errors.New("not enough arguments for format string")
		case rest[0] == 's' || rest[0] == 'r' || rest[0] == 'd' && args[0].Type() == "int":
			p.print(args[0], rest[0] == 'r')
			args = args[1:]
		default:
			number, err := starlark.Binary(syntax.PERCENT, starlark.String("%"+rest[:1]), args[:1])
			if err != nil {
				return nil, err
			}
			p.print(number, false)
			args = args[1:]
		}
		template = rest[1:]
	}
}

// format is the method of strings.
func format(c call) (starlark.Value, error) {
	p, fields := Printer{thread: c.thread}, formatFields{call: c}
	for template := c.text(); ; {
		i := strings.IndexAny(template, "{}")
		if i < 0 {
			p.Text(template)
			return p.result()
		}
		p.Text(template[:i])
		brace, rest := template[i:i+1], template[i+1:]
		if after, doubled := strings.CutPrefix(rest, brace); doubled {
			p.Text(brace)
			template = after
			continue
		}
		field, after, closed := strings.Cut(rest, "}")
		if brace == "}" || !closed {
			return nil, fmt.Errorf("format: unmatched %q; write it twice for the brace itself", brace)
		}
		field, repr := strings.CutSuffix(strings.TrimSuffix(field, "!s"), "!r")
		value, err := fields.lookup(field)
		if err != nil {
			return nil, fmt.Errorf("format: %w", err)
		}
		p.print(value, repr)
		template = after
	}
}

// formatFields finds the argument that each field of a template stands for.
type formatFields struct {
	call
	next     int // for the next {}
	numbered bool
}

func (f *formatFields) lookup(field string) (starlark.Value, error) {
	index := f.next
	if field == "" {
		f.next++
	} else if strings.Trim(field, "0123456789") == "" {
		index, _ = strconv.Atoi(field) // too large a number gives the largest
		f.numbered = true
	} else {
		for _, pair := range f.kwargs {
			if pair[0] == starlark.String(field) {
				return pair[1], nil
			}
		}
		return nil, fmt.Errorf("no argument is named %q", field)
	}
	if f.numbered && f.next > 0 {
		return nil, errors.New("{} and numbered fields cannot be mixed")
	}
	if index >= len(f.args) {
		return nil, fmt.Errorf("no argument for field %d", index)
	}
	return f.args[index], nil
}
