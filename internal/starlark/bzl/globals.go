// Package bzl holds the names that Bazel predeclares in .bzl files.
//
// What a module extension or a repository rule can use is real. What only a
// build can use (rule, aspect, cc_common, DefaultInfo and so on) is a stand-in
// that accepts everything and does nothing, so that files which define both
// still load.
//
// It is more lenient than Bazel: a label needs no BUILD file, and visibility() is not enforced.
// A topological depset with duplicates may come in another order.
package bzl

import (
	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/starlark/dialect"
)

// Environment is what the predeclared names depend on.
type Environment struct {
	Release release.Release
	// Context returns the context of labels in a file, given the name under
	// which it runs.
	Context func(file string) label.Context
}

// Globals returns the real predeclared names. Undefined gives the others.
func (e Environment) Globals() starlark.StringDict {
	globals := Functions(map[string]Function{
		"Label": e.label, "depset": newDepset, "provider": e.newProvider, "struct": e.newStruct, "visibility": Nothing,
		"repository_rule": newRule, "module_extension": newExtension, "tag_class": newTagClass,
	})
	globals["attr"], globals["json"], globals["proto"], globals["native"] = e.attrModule(), jsonModule(), protoModule(), e.native()
	globals.Freeze()
	return globals
}

// Resolver returns the value for the thread-local label.ResolverKey.
func (e Environment) Resolver() label.Resolver {
	return func(thread *starlark.Thread, apparent string) (string, bool) {
		return e.Caller(thread).Resolve(apparent)
	}
}

// Caller returns the context of the file whose code made the running call.
func (e Environment) Caller(thread *starlark.Thread) label.Context {
	return e.Context(dialect.Caller(thread).Filename())
}

func (e Environment) label(c Call) (starlark.Value, error) {
	var input starlark.Value
	if err := c.Unpack("input", &input); err != nil {
		return nil, err
	}
	return labelType.convert(input, e.Caller(c.Thread))
}

func (e Environment) newStruct(c Call) (starlark.Value, error) { return e.structOf(c) }
