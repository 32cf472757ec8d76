package dialect

import (
	"errors"
	"math/bits"
	"slices"
	"sync"

	"go.starlark.net/starlark"
)

// call is one call of a built-in function or method.
type call struct {
	thread   *starlark.Thread
	name     string
	receiver starlark.Value // nil for a function
	args     starlark.Tuple
	kwargs   []starlark.Tuple
}

type function func(call) (starlark.Value, error)

func (f function) builtin(name string) *starlark.Builtin {
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, b *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		thread.Steps += 2 * hookSteps
		return f(call{thread, name, b.Receiver(), args, kwargs})
	})
}

func (c call) unpack(pairs ...any) error {
	return starlark.UnpackArgs(c.name, c.args, c.kwargs, pairs...)
}

// library passes the call on to go.starlark.net.
func (c call) library() (starlark.Value, error) {
	fn := starlark.Universe[c.name]
	if c.receiver != nil {
		var err error
		if fn, err = c.receiver.(starlark.HasAttrs).Attr(c.name); err != nil {
			return nil, err
		}
	}
	return fn.(starlark.Callable).CallInternal(c.thread, c.args, c.kwargs)
}

// builtins holds the functions that replace the library's, and the hooks.
var builtins = sync.OnceValue(func() starlark.StringDict {
	functions := map[string]function{
		"all": walks, "any": walks, "dict": hashes, "list": walks, "max": ordered, "min": ordered,
		"reversed": walks, "set": hashes, "sorted": ordered, "tuple": walks, "hash": hash, "int": parseInt, "zip": zip,
		"dir": dir, "enumerate": enumerate, "fail": fail, "getattr": getattr, "hasattr": hasattr,
		"print": printValues, "repr": toText, "str": toText,
	}
	all := starlark.StringDict{}
	addHooks(all)
	for name, f := range functions {
		all[name] = f.builtin(name)
	}
	return all
})

// walks is any function whose cost is the size of its arguments.
func walks(c call) (starlark.Value, error) {
	for _, arg := range c.args {
		if err := chargeWalk(c.thread, arg); err != nil {
			return nil, err
		}
	}
	return c.library()
}

// hashes is any function that makes an entry of each element of its arguments.
func hashes(c call) (starlark.Value, error) {
	for _, arg := range c.args {
		bytes := max(size(arg), times(int64(starlark.Len(arg)), entryBytes))
		if err := charge(c.thread, bytes/entryBytes*entrySteps, bytes); err != nil {
			return nil, err
		}
		if err := weighKeys(c.thread, arg); err != nil {
			return nil, err
		}
	}
	return c.library()
}

// weighKeys charges for hashing each element of a list or tuple, or the first of each pair in it.
func weighKeys(thread *starlark.Thread, v starlark.Value) error {
	switch v.(type) {
	case *starlark.List, starlark.Tuple:
	default:
		return nil
	}
	for element := range starlark.Elements(v.(starlark.Iterable)) {
		if pair, ok := element.(*starlark.List); ok && pair.Len() > 0 {
			element = pair.Index(0)
		}
		if !isCostly(element) {
			continue
		}
		if err := WeighKey(thread, element); err != nil {
			return err
		}
	}
	return nil
}

// ordered is sorted, min or max, whose key may be None.
func ordered(c call) (starlark.Value, error) {
	c.args, c.kwargs = slices.Clone(c.args), slices.Clone(c.kwargs)
	if c.name == "sorted" && len(c.args) == 2 {
		c.args, c.kwargs = c.args[:1], append(c.kwargs, starlark.Tuple{starlark.String("key"), c.args[1]})
	}
	c.kwargs = slices.DeleteFunc(c.kwargs, func(pair starlark.Tuple) bool {
		return pair[0] == starlark.String("key") && pair[1] == starlark.None
	})
	i := slices.IndexFunc(c.kwargs, func(pair starlark.Tuple) bool { return pair[0] == starlark.String("key") })
	if i >= 0 {
		c.kwargs[i] = starlark.Tuple{c.kwargs[i][0], weighingResult(c.kwargs[i][1])}
	} else if err := weighOrdered(c.thread, c.args); err != nil {
		return nil, err
	}
	if c.name == "sorted" && len(c.args) > 0 {
		n := max(0, starlark.Len(c.args[0]))
		if err := charge(c.thread, times(int64(n), 4*int64(bits.Len(uint(n)))), 0); err != nil {
			return nil, err
		}
	}
	return walks(c)
}

// weighingResult returns a key function that charges for comparing what key returns.
func weighingResult(key starlark.Value) starlark.Value {
	return function(func(c call) (starlark.Value, error) {
		result, err := starlark.Call(c.thread, key, c.args, nil)
		if err == nil && isCostly(result) {
			err = weighOrdered(c.thread, result)
		}
		return result, err
	}).builtin("key")
}

// parseInt is int, whose time grows with the square of the digits.
func parseInt(c call) (starlark.Value, error) {
	for _, arg := range c.args {
		if err := Charge(c.thread, times(size(arg), size(arg)/256)); err != nil {
			return nil, err
		}
	}
	return c.library()
}

func zip(c call) (starlark.Value, error) {
	var shortest int64
	for i, arg := range c.args {
		if i == 0 || size(arg) < shortest {
			shortest = size(arg)
		}
	}
	if err := Charge(c.thread, times(shortest, int64(len(c.args)+3))); err != nil {
		return nil, err
	}
	return c.library()
}

func enumerate(c call) (starlark.Value, error) {
	var list, start starlark.Value = nil, starlark.MakeInt(0)
	if err := c.unpack("list", &list, "start?", &start); err != nil {
		return nil, err
	}
	if err := Charge(c.thread, times(size(list), 5)); err != nil {
		return nil, err
	}
	c.args, c.kwargs = starlark.Tuple{list, start}, nil
	return c.library()
}

// hash is Java's String.hashCode, with each byte a character.
func hash(c call) (starlark.Value, error) {
	var text string
	if err := c.unpack("value", &text); err != nil {
		return nil, err
	}
	var sum int32
	for _, b := range []byte(text) {
		sum = 31*sum + int32(b)
	}
	return starlark.MakeInt(int(sum)), Charge(c.thread, int64(len(text)))
}

func toText(c call) (starlark.Value, error) {
	var x starlark.Value
	if err := c.unpack("x", &x); err != nil {
		return nil, err
	}
	if text, ok := x.(starlark.String); ok && c.name == "str" {
		return text, nil
	}
	p := Printer{thread: c.thread}
	p.print(x, c.name == "repr")
	return p.result()
}

func joined(thread *starlark.Thread, values starlark.Tuple, separator string) (string, error) {
	p := Printer{thread: thread}
	for i, value := range values {
		if i > 0 {
			p.Text(separator)
		}
		p.print(value, false)
	}
	return p.text.String(), p.err
}

// printSteps is the cost of writing a line to the terminal.
const printSteps = 1000

func printValues(c call) (starlark.Value, error) {
	separator := " "
	if err := starlark.UnpackArgs(c.name, nil, c.kwargs, "sep?", &separator); err != nil {
		return nil, err
	}
	text, err := joined(c.thread, c.args, separator)
	if err == nil {
		err = charge(c.thread, printSteps+int64(len(text))/bytesPerStep, 0)
	}
	if err == nil {
		c.thread.Print(c.thread, text)
	}
	return starlark.None, err
}

func fail(c call) (starlark.Value, error) {
	var message starlark.Value
	attr, separator := "", " "
	if err := starlark.UnpackArgs(c.name, nil, c.kwargs, "msg??", &message, "attr??", &attr, "sep?", &separator); err != nil {
		return nil, err
	}
	values := c.args
	if message != nil {
		values = append(starlark.Tuple{message}, values...)
	}
	if attr != "" {
		values = append(starlark.Tuple{starlark.String("attribute " + attr + ":")}, values...)
	}
	text, err := joined(c.thread, values, separator)
	if err != nil {
		return nil, err
	}
	return nil, errors.New("fail: " + text)
}
