package modfile

import (
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/version"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

// call is one call of a directive.
type call struct {
	name   string
	args   starlark.Tuple
	kwargs []starlark.Tuple
	pos    Position
	thread *starlark.Thread
}

func newCall(thread *starlark.Thread, name string, args starlark.Tuple, kwargs []starlark.Tuple) call {
	pos := dialect.Caller(thread)
	return call{name, args, kwargs, Position{pos.Filename(), int(pos.Line), int(pos.Col)}, thread}
}

// unpack is starlark.UnpackArgs, where only the first few parameters may be
// given by position.
func (c call) unpack(positional int, pairs ...any) error {
	if len(c.args) > positional {
		return fmt.Errorf("%s: got %d positional arguments, want at most %d; pass %s and the rest by name",
			c.name, len(c.args), positional, strings.TrimSuffix(fmt.Sprint(pairs[2*positional]), "?"))
	}
	return starlark.UnpackArgs(c.name, c.args, c.kwargs, pairs...)
}

// split parts the keyword arguments into a call with those named, and the rest.
func (c call) split(names ...string) (known call, rest []repospec.Attr) {
	known = call{name: c.name, args: c.args, pos: c.pos}
	for _, pair := range c.kwargs {
		name, _ := starlark.AsString(pair[0])
		if slices.Contains(names, name) {
			known.kwargs = append(known.kwargs, pair)
		} else {
			rest = append(rest, repospec.Attr{Name: name, Value: pair[1]})
		}
	}
	return known, rest
}

// stringList is a parameter that takes a list or tuple of strings.
type stringList []string

func (l *stringList) Unpack(value starlark.Value) error {
	switch value.(type) {
	case *starlark.List, starlark.Tuple:
	default:
		return fmt.Errorf("got %s, want a list of strings", value.Type())
	}
	list, _ := value.(starlark.Indexable)
	*l = make(stringList, list.Len())
	for i := range *l {
		text, ok := list.Index(i).(starlark.String)
		if !ok {
			return fmt.Errorf("got %s at index %d, want a string", list.Index(i).Type(), i)
		}
		(*l)[i] = string(text)
	}
	return nil
}

// versionParameter is a parameter that takes a version.
type versionParameter struct{ *version.Version }

func (p versionParameter) Unpack(value starlark.Value) (err error) {
	text, ok := value.(starlark.String)
	if !ok {
		return fmt.Errorf("got %s, want string", value.Type())
	}
	*p.Version, err = version.Parse(string(text))
	return err
}

// nameParameter is a parameter that takes a module's name.
type nameParameter struct{ name *string }

func (p nameParameter) Unpack(value starlark.Value) error {
	text, ok := value.(starlark.String)
	if !ok {
		return fmt.Errorf("got %s, want string", value.Type())
	}
	*p.name = string(text)
	return CheckName(*p.name)
}
