package repoctx

import (
	"maps"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// variable reads an environment variable, and notes that it did.
func (c *Context) variable(name string, declared bool) (value string, ok bool) {
	_, ofPlatform := Platform{OS: "windows"}.variables()[name]
	if ofPlatform {
		c.askForPlatform()
	} else {
		c.world.Depend(inputs.Inputs{Variables: []inputs.Variable{{Name: name, Declared: declared}}})
	}
	value, ok = c.env[name]
	return value, ok
}

func (c *Context) askForPlatform() {
	c.world.Depend(inputs.Inputs{Platform: true})
	c.mentions.asked = true
}

func (c *Context) getenv(call bzl.Call) (starlark.Value, error) {
	var name string
	var fallback starlark.Value = starlark.None
	if err := call.Unpack("name", &name, "default?", &fallback); err != nil {
		return nil, err
	}
	if value, ok := c.variable(name, true); ok {
		return starlark.String(value), nil
	}
	return fallback, nil
}

// osValue is the field os.
type osValue struct {
	*bzl.Struct
	c       *Context
	environ *environ
}

func (o *osValue) AttrNames() []string { return []string{"arch", "environ", "name"} }

func (o *osValue) Attr(name string) (starlark.Value, error) {
	switch name {
	case "name":
		o.c.askForPlatform()
		return starlark.String(o.c.Platform.javaOS()), nil
	case "arch":
		o.c.askForPlatform()
		return starlark.String(o.c.Platform.JavaArch()), nil
	case "environ":
		if o.environ == nil {
			o.environ = newEnviron(o.c)
		}
		return o.environ, nil
	}
	return nil, nil
}

// environ is os.environ: a frozen dict that notes the keys looked up in it.
type environ struct {
	*starlark.Dict
	c *Context
}

func newEnviron(c *Context) *environ {
	dict := starlark.NewDict(len(c.env))
	for _, name := range slices.Sorted(maps.Keys(c.env)) {
		_ = dict.SetKey(starlark.String(name), starlark.String(c.env[name])) // a string is hashable
	}
	dict.Freeze()
	return &environ{dict, c}
}

func (e *environ) Print(p *dialect.Printer) { p.Repr(e.Dict) }

// Unwrap lets == compare e with a dict.
func (e *environ) Unwrap() starlark.Value { return e.Dict }

func (e *environ) Get(key starlark.Value) (starlark.Value, bool, error) {
	if name, ok := key.(starlark.String); ok {
		e.c.variable(string(name), false)
	}
	return e.Dict.Get(key)
}

func (e *environ) Attr(name string) (starlark.Value, error) {
	if name != "get" {
		return e.Dict.Attr(name)
	}
	return bzl.Function(func(call bzl.Call) (starlark.Value, error) {
		var key, fallback starlark.Value = nil, starlark.None
		if err := call.Unpack("key", &key, "default?", &fallback); err != nil {
			return nil, err
		}
		if value, found, err := e.Get(key); found || err != nil {
			return value, err
		}
		return fallback, nil
	}).Builtin(name), nil
}

func (e *environ) Binary(op syntax.Token, y starlark.Value, side starlark.Side) (starlark.Value, error) {
	switch {
	case op != syntax.PIPE:
		return nil, nil
	case side == starlark.Left:
		return starlark.Binary(op, e.Dict, y)
	}
	return starlark.Binary(op, y, e.Dict)
}
