package bzl

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/dialect"
)

// depset is a set built from other sets. Extensions use it to drop duplicates.
type depset struct {
	Opaque
	order      string
	direct     []starlark.Value
	transitive []*depset // none is empty
	depth      int
}

// maxDepsetDepth is above Bazel's own limit, of 3,500.
const maxDepsetDepth = 10_000

func newDepset(c Call) (starlark.Value, error) {
	d := &depset{Opaque: "depset", order: "default"}
	var direct, transitive starlark.Iterable = starlark.Tuple{}, starlark.Tuple{}
	if err := c.Unpack("direct??", &direct, "order?", &d.order, "transitive??", &transitive); err != nil {
		return nil, err
	}
	if !slices.Contains([]string{"default", "postorder", "preorder", "topological"}, d.order) {
		return nil, fmt.Errorf("depset: %q is not an order", d.order)
	}
	if err := dialect.Charge(c.Thread, 64*int64(starlark.Len(direct))+16*int64(starlark.Len(transitive))); err != nil {
		return nil, err
	}
	elements := dialect.CopyElements(direct)
	err := dialect.WeighKey(c.Thread, starlark.Tuple(elements))
	if err != nil {
		return nil, err
	}
	if d.direct, err = distinct(elements); err != nil {
		return nil, fmt.Errorf("depset: %w", err)
	}
	for element := range starlark.Elements(transitive) {
		switch child := element.(type) {
		case standIn:
		case *depset:
			if child.Truth() {
				d.transitive, d.depth = append(d.transitive, child), max(d.depth, child.depth+1)
			}
		default:
			return nil, fmt.Errorf("depset: got %s in transitive, want depset", element.Type())
		}
	}
	if len(d.direct) == 0 && len(d.transitive) == 1 { // as in Bazel, this adds no depth
		only := d.transitive[0]
		d.direct, d.transitive, d.depth = only.direct, only.transitive, only.depth
	}
	if d.depth > maxDepsetDepth {
		return nil, fmt.Errorf("%w: depsets are nested more than %d deep", dialect.ErrLimit, maxDepsetDepth)
	}
	return d, nil
}

func distinct(values []starlark.Value) ([]starlark.Value, error) {
	set := starlark.NewSet(len(values))
	for _, value := range values {
		if err := set.Insert(value); err != nil {
			return nil, err
		}
	}
	return slices.Collect(set.Elements()), nil
}

func (d *depset) String() string       { return dialect.Bounded(d) }
func (d *depset) Truth() starlark.Bool { return len(d.direct)+len(d.transitive) > 0 }
func (d *depset) AttrNames() []string  { return []string{"to_list"} }

func (d *depset) Attr(name string) (starlark.Value, error) {
	if name != "to_list" {
		return nil, nil
	}
	return Function(func(c Call) (starlark.Value, error) {
		list, visited := d.flatten()
		return list, dialect.Charge(c.Thread, 64*int64(visited))
	}).Builtin(name), nil
}

func (d *depset) Print(p *dialect.Printer) {
	p.Text("depset(")
	p.Repr(d.list())
	if d.order != "default" {
		p.Text(", order = " + dialect.Quote(d.order))
	}
	p.Text(")")
}

func (d *depset) list() *starlark.List {
	list, _ := d.flatten()
	return list
}

// flatten returns the elements of d, and how many sets and elements it came by.
// Topological order is a walk from the right, reversed.
func (d *depset) flatten() (list *starlark.List, work int) {
	var all []starlark.Value
	visited := map[*depset]bool{}
	var visit func(*depset)
	visit = func(node *depset) {
		if visited[node] {
			return
		}
		visited[node], work = true, work+1+len(node.direct)+len(node.transitive)
		direct, children := slices.Clone(node.direct), slices.Clone(node.transitive)
		switch d.order {
		case "preorder":
			all, direct = append(all, direct...), nil
		case "topological":
			slices.Reverse(direct)
			slices.Reverse(children)
		}
		for _, child := range children {
			visit(child)
		}
		all = append(all, direct...)
	}
	visit(d)
	all, _ = distinct(all) // each was hashed when its set was made
	if d.order == "topological" {
		slices.Reverse(all)
	}
	return starlark.NewList(all), work
}
