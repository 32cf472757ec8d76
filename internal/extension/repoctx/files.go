package repoctx

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/fetch/extract"
	"vendorer/internal/dialect"
	"vendorer/internal/extension/bzl"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/filetree"
	"vendorer/patch"
)

// contents reads a file, at the thread's expense.
func (c *Context) contents(thread *starlark.Thread, path string) (string, error) {
	c.observe(path, inputs.Content)
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a file", path)
	}
	if err := dialect.Charge(thread, info.Size()); err != nil {
		return "", err
	}
	data, err := os.ReadFile(path)
	return string(data), err
}

func (c *Context) read(call bzl.Call) (starlark.Value, error) {
	path := c.argument()
	var watch string
	if err := c.unpack(call, "path", path, "watch?", &watch); err != nil {
		return nil, err
	}
	text, err := c.contents(call.Thread, path.path)
	return starlark.String(text), err
}

// write replaces a file in the run's folder.
func (c *Context) write(path string, data io.Reader, executable bool) error {
	path, err := c.ownEntry(path)
	if err != nil {
		return err
	}
	if path == c.realDir {
		return errors.New("the file needs a name")
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	mode := fs.FileMode(0o644)
	if executable {
		mode = 0o755
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, data)
	return errors.Join(err, file.Close())
}

func (c *Context) file(call bzl.Call) (starlark.Value, error) {
	path, content, executable, legacy := c.argument(), "", true, false
	if err := c.unpack(call, "path", path, "content?", &content, "executable?", &executable, "legacy_utf8?", &legacy); err != nil {
		return nil, err
	}
	return starlark.None, c.write(path.path, strings.NewReader(content), executable)
}

func (c *Context) template(call bzl.Call) (starlark.Value, error) {
	path, template, executable, watch := c.argument(), c.argument(), true, ""
	var substitutions stringDict
	if err := c.unpack(call, "path", path, "template", template, "substitutions?", &substitutions,
		"executable?", &executable, "watch_template?", &watch); err != nil {
		return nil, err
	}
	text, err := c.contents(call.Thread, template.path)
	if err != nil {
		return nil, err
	}
	for _, pair := range substitutions {
		if pair[0] == "" {
			continue
		}
		if err := dialect.Charge(call.Thread, int64(strings.Count(text, pair[0]))*int64(len(pair[1]))); err != nil {
			return nil, err
		}
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	return starlark.None, c.write(path.path, strings.NewReader(text), executable)
}

func (c *Context) symlink(call bzl.Call) (starlark.Value, error) {
	target, link := c.argument(), c.argument()
	if err := c.unpack(call, "target", target, "link_name", link); err != nil {
		return nil, err
	}
	path, err := c.ownEntry(link.path)
	if err == nil && path == c.realDir { // the whole repo is a link
		err = os.Remove(path)
	}
	if err != nil {
		return nil, err
	}
	err = os.Symlink(target.path, path)
	if info, statErr := os.Stat(target.path); err != nil && !errors.Is(err, fs.ErrExist) && statErr == nil {
		if info.IsDir() { // as Bazel does where links cannot be made
			return starlark.None, filetree.Copy(c.ctx, target.path, path)
		}
		return starlark.None, filetree.CopyFile(target.path, path, info.Mode()&0o100 != 0)
	}
	return starlark.None, err
}

func (c *Context) delete(call bzl.Call) (starlark.Value, error) {
	target := c.argument()
	if err := c.unpack(call, "path", target); err != nil {
		return nil, err
	}
	if !exists(target.path) {
		return starlark.False, nil
	}
	path, err := c.ownEntry(target.path)
	if err == nil {
		err = filetree.Remove(path)
	}
	if err == nil && path == c.realDir {
		err = os.Mkdir(path, 0o777)
	}
	return starlark.True, err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (c *Context) rename(call bzl.Call) (starlark.Value, error) {
	source, destination := c.argument(), c.argument()
	if err := c.unpack(call, "src", source, "dst", destination); err != nil {
		return nil, err
	}
	from, err := c.ownEntry(source.path)
	if err != nil {
		return nil, err
	}
	to, err := c.ownEntry(destination.path)
	if err != nil {
		return nil, err
	}
	if exists(to) {
		return nil, fmt.Errorf("cannot rename %s to %s, which exists", from, to)
	}
	return starlark.None, os.Rename(from, to)
}

func (c *Context) patch(call bzl.Call) (starlark.Value, error) {
	file, watch := c.argument(), ""
	options := patch.Options{
		Bazel:    patch.Abilities{Fuzz: c.Release.PatchFuzz, NoNewlineMarker: c.Release.PatchNoNewline},
		MaxBytes: c.Limits.PatchBytes, Warn: c.Warn,
	}
	if err := c.unpack(call, "patch_file", file, "strip?", &options.Strip, "watch_patch?", &watch, "directory?", &options.Directory); err != nil {
		return nil, err
	}
	options.Name = file.path
	text, err := c.contents(call.Thread, file.path)
	if err != nil {
		return nil, err
	}
	dir, err := c.ownFolder(c.dir)
	if err == nil {
		_, err = patch.Apply(c.ctx, dir, []byte(text), options)
	}
	return starlark.None, err
}

// layout holds the arguments that say how to unpack an archive.
type layout struct {
	output            *pathArgument
	archiveType       string
	prefix, oldPrefix string // the parameter has two names
	components        int
	renames           stringDict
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
