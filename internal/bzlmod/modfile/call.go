package modfile

import (
	"strconv"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
)

// Call builds the rule call that makes a module's repo.
type Call struct{ repospec.Spec }

// NewCall starts a call with no attributes.
func NewCall(file, rule string) *Call {
	return &Call{repospec.Spec{Rule: repospec.Rule{File: file, Name: rule}}}
}

// Set adds an attribute, and freezes its value.
func (c *Call) Set(name string, value starlark.Value) {
	value.Freeze()
	c.Attrs = append(c.Attrs, repospec.Attr{Name: name, Value: value})
}

// NonEmpty adds a string attribute, unless it is empty.
func (c *Call) NonEmpty(name, value string) {
	if value != "" {
		c.Set(name, starlark.String(value))
	}
}

// Strings adds a list of strings.
func (c *Call) Strings(name string, values []string) {
	list := make([]starlark.Value, len(values))
	for i, value := range values {
		list[i] = starlark.String(value)
	}
	c.Set(name, starlark.NewList(list))
}

// LocalPatches adds the root module's patches and commands.
func (c *Call) LocalPatches(patches []label.Label, commands []string, strip int) {
	c.labels("patches", patches)
	c.Strings("patch_cmds", commands)
	c.patchArgs(strip)
}

func (c *Call) labels(name string, values []label.Label) {
	list := make([]starlark.Value, len(values))
	for i, value := range values {
		list[i] = value
	}
	c.Set(name, starlark.NewList(list))
}

func (c *Call) patchArgs(strip int) { c.Strings("patch_args", []string{"-p" + strconv.Itoa(strip)}) }

// LocalSpec returns the call of local_repository for a folder.
func LocalSpec(r release.Release, path string) repospec.Spec {
	call := NewCall(repospec.LocalFile, "local_repository")
	if r.NativeLocalRepository {
		call.Rule.File = ""
	}
	call.Set("path", starlark.String(path))
	return call.Spec
}
