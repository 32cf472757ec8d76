package modfile

import (
	"fmt"

	"go.starlark.net/starlark"
)

// opaque is a Starlark value of the type that it names, with no operations.
type opaque string

func (o opaque) String() string        { return "<" + string(o) + ">" }
func (o opaque) Type() string          { return string(o) }
func (opaque) Freeze()                 {}
func (opaque) Truth() starlark.Bool    { return true }
func (o opaque) Hash() (uint32, error) { return 0, fmt.Errorf("unhashable type: %s", o.Type()) }

// extensionProxy is the result of use_extension. Any attribute is a tag class.
type extensionProxy struct {
	opaque
	usage *usage
	proxy *Proxy
}

func (*extensionProxy) AttrNames() []string { return nil }

func (p *extensionProxy) Attr(name string) (starlark.Value, error) {
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		if len(args) > 0 {
			return nil, fmt.Errorf("%s: a tag takes only named arguments", name)
		}
		c := newCall(thread, name, args, kwargs)
		_, attrs := c.split()
		p.usage.Tags = append(p.usage.Tags, Tag{Name: name, Attrs: attrs, Dev: p.proxy.Dev, Pos: c.pos})
		return starlark.None, nil
	}), nil
}

// ruleProxy is the result of use_repo_rule.
type ruleProxy struct {
	opaque
	evaluator *evaluator
	usage     *usage
	tag       Tag // what the tags of its calls share
}

func (r *ruleProxy) Name() string { return r.tag.RuleName }

func (r *ruleProxy) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	return starlark.None, r.declare(newCall(thread, r.Name(), args, kwargs))
}
