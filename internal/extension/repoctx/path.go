package repoctx

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// pathValue is Starlark's path. Its own path is absolute and clean.
type pathValue struct {
	c    *Context
	path string
}

var (
	_ starlark.HasAttrs       = pathValue{}
	_ starlark.TotallyOrdered = pathValue{}
)

func (p pathValue) String() string        { return filepath.ToSlash(p.path) }
func (p pathValue) Type() string          { return "path" }
func (p pathValue) Freeze()               {}
func (p pathValue) Truth() starlark.Bool  { return true }
func (p pathValue) Hash() (uint32, error) { return starlark.String(p.path).Hash() }

// Repr implements dialect.Quotable.
func (p pathValue) Repr() string {
	if p.c.Release.QuotedPaths {
		return dialect.Quote(p.String())
	}
	return p.String()
}

func (p pathValue) Cmp(other starlark.Value, _ int) (int, error) {
	return cmp.Compare(p.String(), other.String()), nil
}

func (p pathValue) AttrNames() []string {
	return []string{"basename", "dirname", "exists", "get_child", "is_dir", "readdir", "realpath"}
}

func (p pathValue) Attr(name string) (starlark.Value, error) {
	switch name {
	case "basename":
		return starlark.String(strings.Trim(filepath.Base(p.path), `/\`)), nil
	case "dirname":
		if parent := filepath.Dir(p.path); parent != p.path {
			return pathValue{p.c, parent}, nil
		}
		return starlark.None, nil
	case "exists", "is_dir":
		p.c.observe(p.path, inputs.Exists)
		info, err := os.Stat(p.c.actual(p.path))
		return starlark.Bool(err == nil && (name == "exists" || info.IsDir())), nil
	case "realpath":
		if err := p.c.world.Isolate(p.c.ctx); err != nil { // a program may be given the result
			return nil, err
		}
		target, err := filepath.EvalSymlinks(p.path)
		return pathValue{p.c, target}, err
	case "get_child":
		return bzl.Function(p.child).Builtin(name), nil
	case "readdir":
		return bzl.Function(p.readdir).Builtin(name), nil
	}
	return nil, nil
}

func (p pathValue) child(call bzl.Call) (starlark.Value, error) {
	var parts bzl.Strings
	if err := parts.Unpack(call.Args); err != nil {
		return nil, fmt.Errorf("get_child: %w", err)
	}
	p.path = under(p.path, strings.Join(parts, "/"))
	return p, dialect.Charge(call.Thread, int64(len(p.path)))
}

func (p pathValue) readdir(call bzl.Call) (starlark.Value, error) {
	var watch string
	if err := call.Unpack("watch?", &watch); err != nil {
		return nil, err
	}
	p.c.observe(p.path, inputs.Listing)
	entries, err := os.ReadDir(p.path)
	var found []string
	for _, entry := range entries {
		found = append(found, filepath.Join(p.path, entry.Name()))
	}
	for pending := range p.c.Pending {
		if filepath.Dir(pending) == p.path {
			found = append(found, pending)
		}
	}
	var children []starlark.Value
	for _, path := range slices.Compact(slices.Sorted(slices.Values(found))) {
		children = append(children, pathValue{p.c, path})
	}
	return starlark.NewList(children), err
}

// under returns name if it is absolute, and else its place below dir.
func under(dir, name string) string {
	if filepath.IsAbs(name) || strings.HasPrefix(name, "/") {
		return filepath.Clean(name)
	}
	return filepath.Join(dir, name)
}

// pathArgument is a string, a label or a path, as an argument.
type pathArgument struct {
	c    *Context
	path string
}

// argument returns a pathArgument that is the run's folder until it is given.
func (c *Context) argument() *pathArgument { return &pathArgument{c, c.dir} }

func (a *pathArgument) Unpack(v starlark.Value) (err error) {
	switch v := v.(type) {
	case starlark.String:
		a.path = under(a.c.dir, string(v))
	case pathValue:
		a.path = v.path
	case label.Label:
		a.path, err = a.c.world.Locate(a.c.ctx, v)
	default:
		err = fmt.Errorf("got %s, want string, Label or path", v.Type())
	}
	return err
}

// unpack is call.Unpack, but keeps the cause when a label's repo cannot be made.
func (c *Context) unpack(call bzl.Call, pairs ...any) error {
	values := map[*pathArgument]*starlark.Value{}
	var order []*pathArgument
	for i, pair := range pairs {
		if argument, ok := pair.(*pathArgument); ok {
			values[argument], order = new(starlark.Value), append(order, argument)
			pairs[i] = values[argument]
		}
	}
	if err := call.Unpack(pairs...); err != nil {
		return err
	}
	for _, argument := range order {
		if value := *values[argument]; value != nil {
			if err := argument.Unpack(value); err != nil {
				return fmt.Errorf("%s: %w", call.Name, err)
			}
		}
	}
	return nil
}

func (c *Context) path(call bzl.Call) (starlark.Value, error) {
	path := c.argument()
	if err := c.unpack(call, "path", path); err != nil {
		return nil, err
	}
	return pathValue{c, path.path}, dialect.Charge(call.Thread, int64(len(path.path)))
}

func (c *Context) watch(probe inputs.Probe) bzl.Function {
	return func(call bzl.Call) (starlark.Value, error) {
		path := c.argument()
		if err := c.unpack(call, "path", path); err != nil {
			return nil, err
		}
		c.observe(path.path, probe)
		return starlark.None, nil
	}
}

// observe notes a look at a path. A rule may ask Bazel not to watch a file, but
// what it downloads can depend on that file all the same.
func (c *Context) observe(path string, probe inputs.Probe) {
	if _, own := paths.Within(c.dir, path); own {
		target, err := filepath.EvalSymlinks(path)
		if _, own = paths.Within(c.realDir, target); own || err != nil {
			return
		}
		path = target
	}
	c.world.Observe(c.ctx, path, probe)
}
