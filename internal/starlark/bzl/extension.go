package bzl

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
)

// Extension is a result of module_extension.
type Extension struct {
	Opaque
	Implementation starlark.Callable
	Environ        Strings
	// FactsVersion is raised by an extension to discard the facts that it stored before.
	FactsVersion int

	tagClasses map[string]*tagClass
	frozen     bool
}

type tagClass struct {
	Opaque
	schema schema
}

func newTagClass(c Call) (starlark.Value, error) {
	class := &tagClass{Opaque: "tag_class"}
	return class, c.UnpackKnown("attrs?", &class.schema)
}

func newExtension(c Call) (starlark.Value, error) {
	e := &Extension{Opaque: "ModuleExtension", tagClasses: map[string]*tagClass{}}
	var classes starlark.Value
	if err := c.UnpackKnown("implementation", &e.Implementation, "tag_classes?", &classes, "environ?", &e.Environ, "facts_version?", &e.FactsVersion); err != nil {
		return nil, err
	}
	entries, err := Entries(classes)
	if err != nil {
		return nil, fmt.Errorf("module_extension: tag_classes: %w", err)
	}
	for _, entry := range entries {
		class, ok := entry[1].(*tagClass)
		if !ok {
			return nil, fmt.Errorf("module_extension: tag_classes[%s]: got %s, want tag_class", entry[0], entry[1].Type())
		}
		e.tagClasses[string(entry[0].(starlark.String))] = class
	}
	return e, nil
}

// Freeze implements starlark.Value. The implementation may hold e itself.
func (e *Extension) Freeze() {
	if !e.frozen {
		e.frozen = true
		e.Implementation.Freeze()
	}
}

// Held implements dialect.Holder.
func (e *Extension) Held() []starlark.Value {
	if e.frozen {
		return nil
	}
	return []starlark.Value{e.Implementation}
}

// Tags checks one module's tags, and returns the value of its field tags. It
// adds each tag to dev, with whether it is a dev dependency.
func (e *Extension) Tags(tags []modfile.Tag, in label.Context, dev map[*Struct]bool) (starlark.Value, error) {
	lists := map[string][]starlark.Value{}
	for _, tag := range tags {
		class := e.tagClasses[tag.Name]
		if class == nil {
			return nil, fmt.Errorf("%s: the extension has no tag class %s; it has: %s",
				tag.Pos, tag.Name, strings.Join(slices.Sorted(maps.Keys(e.tagClasses)), ", "))
		}
		checked, err := class.schema.check(tag.Attrs, in)
		if err != nil {
			return nil, fmt.Errorf("%s: tag %s: %w", tag.Pos, tag.Name, err)
		}
		value := NewObject("bazel_module_tag", class.schema.fields(checked))
		value.Text = fmt.Sprintf("'%s' tag at %s", tag.Name, tag.Pos)
		dev[value] = tag.Dev
		lists[tag.Name] = append(lists[tag.Name], value)
	}
	fields := starlark.StringDict{}
	for name := range e.tagClasses {
		fields[name] = starlark.NewList(lists[name])
	}
	return NewObject("bazel_module_tags", fields), nil
}
