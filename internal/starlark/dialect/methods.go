package dialect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"go.starlark.net/starlark"
)

// methods holds the methods that replace the library's, by name and type.
var methods = sync.OnceValue(func() map[string]map[string]*starlark.Builtin {
	all := map[string]map[string]*starlark.Builtin{}
	for typeName, functions := range map[string]map[string]function{
		"string": {
			"elems": elems, "format": format, "join": join, "replace": replace,
			"split": split, "rsplit": split, "splitlines": splitLines,
			"count": finds, "find": finds, "rfind": finds, "index": finds, "rindex": finds, "partition": partition, "rpartition": partition,
			"strip": strips, "lstrip": strips, "rstrip": strips,
			"isalnum": tests, "isalpha": tests, "isdigit": tests, "islower": tests, "isspace": tests, "istitle": tests, "isupper": tests,
			"lower": changeCase, "upper": changeCase, "capitalize": changeCase, "title": changeCase,
		},
		"list": {"extend": extend, "index": named(indexInList, "x", "start", "end"), "insert": insert, "remove": remove},
		"dict": {
			"get": named(call.library, "key", "default"), "pop": named(call.library, "key", "default"),
			"setdefault": named(call.library, "key", "default"),
			"items":      copies, "keys": copies, "values": copies, "update": hashes,
		},
		"set": {
			"difference": combine, "intersection": combine, "union": combine, "update": hashes, "isdisjoint": isDisjoint,
			"issubset": hashes, "issuperset": hashes, "symmetric_difference": combine,
			"difference_update": combine, "intersection_update": combine, "symmetric_difference_update": combine,
		},
	} {
		for name, f := range functions {
			if all[name] == nil {
				all[name] = map[string]*starlark.Builtin{}
			}
			all[name][typeName] = f.builtin(name)
		}
	}
	return all
})

func onlyNamesDiffer(method string) bool {
	return method == "get" || method == "pop" || method == "setdefault"
}

// readsArgument reports whether a method hashes or compares all of its first argument.
func readsArgument(method string) bool {
	switch method {
	case "add", "discard", "remove", "startswith", "endswith", "removeprefix", "removesuffix":
		return true
	}
	return onlyNamesDiffer(method)
}

// named lets f, which takes its parameters by position, take them by name.
func named(f function, parameters ...string) function {
	return func(c call) (starlark.Value, error) {
		args := slices.Clone(c.args)
		for _, pair := range c.kwargs {
			i := slices.Index(parameters, string(pair[0].(starlark.String)))
			if i < len(c.args) {
				return nil, fmt.Errorf("%s: unexpected keyword argument %s", c.name, pair[0])
			}
			for len(args) <= i {
				args = append(args, starlark.None)
			}
			args[i] = pair[1]
		}
		c.args, c.kwargs = args, nil
		return f(c)
	}
}

// copies is any method whose result is about as large as its receiver.
func copies(c call) (starlark.Value, error) {
	bytes := size(c.receiver)
	steps := bytes / entryBytes
	if c.name == "items" {
		steps *= 3
	}
	if err := charge(c.thread, steps, bytes); err != nil {
		return nil, err
	}
	return c.library()
}

func (c call) text() string { return string(c.receiver.(starlark.String)) }

// elems returns a list, where the library returns an iterable.
func elems(c call) (starlark.Value, error) {
	if err := c.unpack(); err != nil {
		return nil, err
	}
	text := c.text()
	if err := Charge(c.thread, times(int64(len(text)), valueBytes)); err != nil {
		return nil, err
	}
	list := make([]starlark.Value, len(text))
	for i := range list {
		list[i] = starlark.String(text[i : i+1])
	}
	return starlark.NewList(list), nil
}

func join(c call) (starlark.Value, error) {
	var elements starlark.Iterable
	if err := c.unpack("elements", &elements); err != nil {
		return nil, err
	}
	total := times(int64(starlark.Len(elements)), int64(len(c.text())+1))
	for element := range starlark.Elements(elements) {
		text, ok := element.(starlark.String)
		if !ok {
			return nil, fmt.Errorf("join: got %s in the list, want string", element.Type())
		}
		total += int64(len(text))
	}
	if err := chargeText(c.thread, total, int64(starlark.Len(elements))); err != nil {
		return nil, err
	}
	c.args, c.kwargs = starlark.Tuple{elements}, nil
	return c.library()
}

func replace(c call) (starlark.Value, error) {
	var old, replacement string
	count := -1
	if err := c.unpack("old", &old, "new", &replacement, "count??", &count); err != nil {
		return nil, err
	}
	matches := strings.Count(c.text(), old)
	if count >= 0 {
		matches = min(matches, count)
	}
	if err := chargeText(c.thread, int64(len(c.text()))+times(int64(matches), int64(len(replacement))), int64(matches)); err != nil {
		return nil, err
	}
	return starlark.String(strings.Replace(c.text(), old, replacement, count)), nil
}

func split(c call) (starlark.Value, error) {
	var separator starlark.Value = starlark.None
	limit := -1
	if err := c.unpack("sep?", &separator, "maxsplit??", &limit); err != nil {
		return nil, err
	}
	text, _ := starlark.AsString(separator)
	parts := strings.Count(c.text(), text)
	if limit >= 0 {
		parts = min(parts, limit)
	}
	if err := cmp.Or(chargeSearch(c.thread, len(c.text())), Charge(c.thread, times(int64(parts), 2*valueBytes))); err != nil {
		return nil, err
	}
	c.args, c.kwargs = starlark.Tuple{separator, starlark.MakeInt(limit)}, nil
	return c.library()
}

// splitLines also ends a line at \r\n and \r, which the library does not.
func splitLines(c call) (starlark.Value, error) {
	var keepEnds bool
	if err := c.unpack("keepends?", &keepEnds); err != nil {
		return nil, err
	}
	var lines []starlark.Value
	for text := c.text(); text != ""; {
		end, next := len(text), len(text)
		if i := strings.IndexAny(text, "\r\n"); i >= 0 {
			end, next = i, i+1
		}
		if strings.HasPrefix(text[end:], "\r\n") {
			next++
		}
		if keepEnds {
			end = next
		}
		if err := Charge(c.thread, int64(next+2*valueBytes)); err != nil {
			return nil, err
		}
		lines, text = append(lines, starlark.String(text[:end])), text[next:]
	}
	return starlark.NewList(lines), nil
}

// changeCase touches only ASCII letters, as Bazel does.
func changeCase(c call) (starlark.Value, error) {
	if err := c.unpack(); err != nil {
		return nil, err
	}
	if err := Charge(c.thread, size(c.receiver)); err != nil {
		return nil, err
	}
	text, inWord := []byte(c.text()), false
	for i, b := range text {
		const lowerBit = 'a' - 'A'
		letter := 'a' <= b|lowerBit && b|lowerBit <= 'z'
		upper := c.name == "upper" || c.name == "title" && !inWord || c.name == "capitalize" && i == 0
		if letter && upper {
			text[i] &^= lowerBit
		} else if letter {
			text[i] |= lowerBit
		}
		inWord = letter
	}
	return starlark.String(text), nil
}
