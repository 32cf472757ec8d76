package bzl

import (
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/dialect"
)

// Call is one call of a built-in function.
type Call struct {
	Thread *starlark.Thread
	Name   string
	Args   starlark.Tuple
	Kwargs []starlark.Tuple
}

// Unpack is starlark.UnpackArgs.
func (c Call) Unpack(pairs ...any) error {
	return starlark.UnpackArgs(c.Name, c.Args, c.Kwargs, pairs...)
}

// UnpackKnown is Unpack, but skips the named arguments that pairs lacks. It is
// for functions that gain build-time parameters with each release.
func (c Call) UnpackKnown(pairs ...any) error {
	c.Kwargs = slices.DeleteFunc(slices.Clone(c.Kwargs), func(kwarg starlark.Tuple) bool {
		return !slices.ContainsFunc(pairs, func(pair any) bool {
			name, ok := pair.(string)
			return ok && starlark.String(strings.TrimRight(name, "?")) == kwarg[0]
		})
	})
	return c.Unpack(pairs...)
}

// Function implements a built-in function.
type Function func(Call) (starlark.Value, error)

// Weighed returns f for a function that goes through all of its arguments, which
// must then not be endless: see dialect.Weigh.
func (f Function) Weighed() Function {
	return func(c Call) (starlark.Value, error) {
		err := dialect.Weigh(c.Thread, c.Args)
		for i := 0; i < len(c.Kwargs) && err == nil; i++ {
			err = dialect.Weigh(c.Thread, c.Kwargs[i][1])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		return f(c)
	}
}

// Builtin returns f as a Starlark value.
func (f Function) Builtin(name string) *starlark.Builtin {
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		if err := dialect.Enter(thread); err != nil {
			return nil, err
		}
		return f(Call{thread, name, args, kwargs})
	})
}

// Functions makes Starlark values of named functions.
func Functions(functions map[string]Function) starlark.StringDict {
	values := make(starlark.StringDict, len(functions))
	for name, f := range functions {
		values[name] = f.Builtin(name)
	}
	return values
}

// Nothing is a function that takes anything and returns None.
func Nothing(Call) (starlark.Value, error) { return starlark.None, nil }

// Entries returns the entries of a dict whose keys are strings. Nil has none.
func Entries(dict starlark.Value) ([]starlark.Tuple, error) {
	if dict == nil {
		return nil, nil
	}
	mapping, ok := dict.(starlark.IterableMapping)
	if !ok {
		return nil, fmt.Errorf("got %s, want dict", dict.Type())
	}
	entries := mapping.Items()
	for _, entry := range entries {
		if _, ok := entry[0].(starlark.String); !ok {
			return nil, fmt.Errorf("got a key of type %s, want string", entry[0].Type())
		}
	}
	return entries, nil
}

// Strings is a list of strings, as an argument.
type Strings []string

// Unpack implements starlark.Unpacker.
func (s *Strings) Unpack(v starlark.Value) error {
	list, ok := v.(starlark.Iterable)
	if !ok {
		return fmt.Errorf("got %s, want a list of strings", v.Type())
	}
	for element := range starlark.Elements(list) {
		text, ok := element.(starlark.String)
		if !ok {
			return fmt.Errorf("got %s in the list, want string", element.Type())
		}
		*s = append(*s, string(text))
	}
	return nil
}

// StringPairs is a dict of strings, in its order, as an argument.
type StringPairs [][2]string

// Unpack implements starlark.Unpacker.
func (d *StringPairs) Unpack(v starlark.Value) error {
	entries, err := Entries(v)
	for _, entry := range entries {
		value, ok := entry[1].(starlark.String)
		if !ok {
			return fmt.Errorf("got %s for the key %s, want string", entry[1].Type(), entry[0])
		}
		*d = append(*d, [2]string{string(entry[0].(starlark.String)), string(value)})
	}
	return err
}
