package dialect

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
)

// Printable is a value that holds other values, and prints them as Bazel does.
type Printable interface {
	starlark.Value
	Print(*Printer)
}

// Quotable is a value whose repr may differ from its str.
type Quotable interface {
	starlark.Value
	Repr() string
}

// Printer writes values as Bazel's str and repr do.
type Printer struct {
	thread *starlark.Thread // pays for the text; may be nil
	text   strings.Builder
	open   []starlark.Value // the lists and dicts being written
	depth  int
	most   int // bytes of text after which it is cut short; 0 for none
	err    error
}

// Repr returns what Bazel's repr gives for v.
func Repr(v starlark.Value) string {
	var p Printer
	p.Repr(v)
	return p.text.String()
}

var errCut = errors.New("the text is cut short")

// Brief returns the start of Repr(v), at a cost that does not grow with v's elements.
func Brief(v starlark.Value) string { return cutShort(v, 80) }

// Bounded is Repr for the String method of a Printable. The library calls that for its
// error messages, where no run pays for it, so a very long text is cut short.
func Bounded(v starlark.Value) string { return cutShort(v, 1<<16) }

func cutShort(v starlark.Value, most int) string {
	p := Printer{most: most}
	p.Repr(v)
	if p.err != nil {
		return strings.ToValidUTF8(p.text.String(), "") + "..."
	}
	return p.text.String()
}

// Text writes text as it is.
func (p *Printer) Text(text string) {
	if room := p.most - p.text.Len(); p.most > 0 && p.err == nil && len(text) > room {
		p.text.WriteString(text[:room])
		p.err = errCut
	}
	if p.err == nil {
		p.err = chargeText(p.thread, int64(len(text)), 1)
	}
	if length := int64(p.text.Len() + len(text)); p.err == nil && p.thread != nil && length > minMemory/2 {
		if m := meterOf(p.thread); length > m.maxMemory()/2 {
			p.err = m.stop(p.thread, m.memoryError())
		}
	}
	if p.err == nil {
		p.text.WriteString(text)
	}
}

// Repr writes v as it would be written in a program.
func (p *Printer) Repr(v starlark.Value) { p.print(v, true) }

func (p *Printer) result() (starlark.Value, error) { return starlark.String(p.text.String()), p.err }

func (p *Printer) print(v starlark.Value, repr bool) {
	p.depth++
	if p.depth > maxDepth && p.err == nil {
		p.err = errTooDeep
	} else if p.err == nil {
		p.err = charge(p.thread, int64(2+len(p.open)/4), 0)
	}
	defer func() { p.depth-- }()
	if p.err != nil {
		return
	}
	switch v := v.(type) {
	case starlark.String:
		if !repr {
			p.Text(string(v))
		} else if p.err = Charge(p.thread, times(size(v), int64(len(`\x00`)))); p.err == nil {
			p.Text(Quote(string(v)))
		}
	case starlark.Int:
		if p.err = chargeCopy(p.thread, v); p.err == nil {
			p.Text(v.String())
		}
	case starlark.Float:
		p.Text(formatFloat(v))
	case label.Label:
		text := v.String()
		if repr && v.Repo == "" && !v.Invisible {
			text = strings.TrimPrefix(text, "@@")
		}
		if repr {
			text = "Label(" + Quote(text) + ")"
		}
		p.Text(text)
	case *starlark.List, *starlark.Dict:
		p.mutable(v)
	case starlark.Tuple:
		if len(v) == 1 {
			p.sequence("(", v.Elements(), ",)")
		} else {
			p.sequence("(", v.Elements(), ")")
		}
	case *starlark.Set:
		if v.Len() == 0 {
			p.Text("set()")
		} else {
			p.sequence("set([", v.Elements(), "])")
		}
	case Printable:
		v.Print(p)
	default:
		text := v.String()
		if quotable, ok := v.(Quotable); ok && repr {
			text = quotable.Repr()
		}
		if v.Type() == "range" && !strings.Contains(text, ",") {
			text = strings.Replace(text, "(", "(0, ", 1)
		}
		p.Text(text)
	}
}

// mutable writes a list or a dict, either of which can hold itself.
func (p *Printer) mutable(v starlark.Value) {
	if slices.Contains(p.open, v) {
		p.Text("...")
		return
	}
	p.open = append(p.open, v)
	defer func() { p.open = p.open[:len(p.open)-1] }()
	if list, ok := v.(*starlark.List); ok {
		p.sequence("[", list.Elements(), "]")
		return
	}
	p.Text("{")
	separator := ""
	for key, value := range v.(*starlark.Dict).Entries() {
		if p.err != nil {
			break
		}
		p.Text(separator)
		p.Repr(key)
		p.Text(": ")
		p.Repr(value)
		separator = ", "
	}
	p.Text("}")
}

func (p *Printer) sequence(before string, elements iter.Seq[starlark.Value], after string) {
	p.Text(before)
	separator := ""
	for element := range elements {
		if p.err != nil {
			break
		}
		p.Text(separator)
		p.Repr(element)
		separator = ", "
	}
	p.Text(after)
}

// formatFloat uses an exponent from 1e17, where the library does from 1e6.
func formatFloat(f starlark.Float) string {
	if size := math.Abs(float64(f)); !(1e6 <= size && size < 1e17) {
		return f.String()
	}
	text := strconv.FormatFloat(float64(f), 'f', -1, 64)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	return text
}

// Quote returns text as Bazel's repr quotes it: bytes above ASCII stay as they are.
func Quote(text string) string {
	quoted := append(make([]byte, 0, len(text)+2), '"')
	for _, b := range []byte(text) {
		if i := strings.IndexByte("\"\\\n\r\t", b); i >= 0 {
			quoted = append(quoted, '\\', `"\nrt`[i])
		} else if b < ' ' {
			quoted = fmt.Appendf(quoted, `\x%02x`, b)
		} else {
			quoted = append(quoted, b)
		}
	}
	return string(append(quoted, '"'))
}
