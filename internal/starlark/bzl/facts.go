package bzl

import "go.starlark.net/starlark"

// facts is module_ctx.facts: a dict whose keys can be looked up, but not listed.
type facts struct {
	Opaque
	dict *starlark.Dict
}

// NewFacts returns the value of module_ctx.facts.
func NewFacts(dict *starlark.Dict) starlark.Mapping { return facts{"Facts", dict} }

func (f facts) Get(key starlark.Value) (starlark.Value, bool, error) { return f.dict.Get(key) }

func (f facts) Freeze() { f.dict.Freeze() }

func (f facts) AttrNames() []string { return []string{"get"} }

func (f facts) Attr(name string) (starlark.Value, error) {
	if name != "get" {
		return nil, nil
	}
	return Function(func(c Call) (starlark.Value, error) {
		var key, fallback starlark.Value = nil, starlark.None
		if err := c.Unpack("key", &key, "default?", &fallback); err != nil {
			return nil, err
		}
		if value, found, err := f.dict.Get(key); found || err != nil {
			return value, err
		}
		return fallback, nil
	}).Builtin(name), nil
}
