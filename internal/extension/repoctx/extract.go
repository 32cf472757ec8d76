package repoctx

import (
	"cmp"

	"go.starlark.net/starlark"

	"vendorer/fetch/extract"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/starlark/bzl"
)

// layout holds the arguments that say how to unpack an archive.
type layout struct {
	output            *pathArgument
	archiveType       string
	prefix, oldPrefix string // the parameter has two names
	components        int
	renames           bzl.StringPairs
}

func (c *Context) unpackArchive(path, name string, l layout) error {
	dest, err := c.ownFolder(l.output.path)
	if err != nil {
		return err
	}
	options := extract.Options{
		Name: name, Type: l.archiveType, StripPrefix: cmp.Or(l.prefix, l.oldPrefix), StripComponents: l.components,
		Rename: map[string]string{}, MaxBytes: c.Limits.ArchiveBytes, MaxEntries: c.Limits.ArchiveEntries, Pool: &c.pool,
	}
	for _, pair := range l.renames {
		options.Rename[pair[0]] = pair[1]
	}
	_, err = extract.Archive(c.ctx, path, dest, options)
	return err
}

func (c *Context) extract(call bzl.Call) (starlark.Value, error) {
	archive, l, watch := c.argument(), layout{output: c.argument()}, ""
	if err := c.unpack(call, "archive", archive, "output?", l.output, "strip_prefix?", &l.prefix, "rename_files?", &l.renames,
		"watch_archive?", &watch, "stripPrefix?", &l.oldPrefix, "strip_components?", &l.components, "type?", &l.archiveType); err != nil {
		return nil, err
	}
	c.observe(archive.path, inputs.Content)
	return starlark.None, c.unpackArchive(archive.path, archive.path, l)
}
