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
}

func newDepset(c Call) (starlark.Value, error) {
	d := &depset{Opaque: "depset", order: "default"}
	var direct, transitive starlark.Iterable = starlark.Tuple{}, starlark.Tuple{}
	if err := c.Unpack("direct??", &direct, "order?", &d.order, "transitive??", &transitive); err != nil {
		return nil, err
	}
	if !slices.Contains([]string{"default", "postorder", "preorder", "topological"}, d.order) {
		return nil, fmt.Errorf("depset: %q is not an order", d.order)
	}
	if err := dialect.Charge(c.Thread, 16*int64(starlark.Len(direct))); err != nil {
		return nil, err
	}
	var err error
	if d.direct, err = distinct(slices.Collect(starlark.Elements(direct))); err != nil {
		return nil, fmt.Errorf("depset: %w", err)
	}
	for element := range starlark.Elements(transitive) {
		switch child := element.(type) {
		case standIn:
		case *depset:
			if child.Truth() {
				d.transitive = append(d.transitive, child)
			}
		default:
			return nil, fmt.Errorf("depset: got %s in transitive, want depset", element.Type())
		}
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

func (d *depset) String() string       { return dialect.Repr(d) }
func (d *depset) Truth() starlark.Bool { return len(d.direct)+len(d.transitive) > 0 }
func (d *depset) AttrNames() []string  { return []string{"to_list"} }

func (d *depset) Attr(name string) (starlark.Value, error) {
	if name != "to_list" {
		return nil, nil
	}
	return Function(func(c Call) (starlark.Value, error) {
		list := d.list()
		return list, dialect.Charge(c.Thread, 16*int64(list.Len()))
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

// list flattens d. Topological order is a walk from the right, reversed.
func (d *depset) list() *starlark.List {
	var all []starlark.Value
	visited := map[*depset]bool{}
	var visit func(*depset)
	visit = func(node *depset) {
		if visited[node] {
			return
		}
		visited[node] = true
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
	return starlark.NewList(all)
}
