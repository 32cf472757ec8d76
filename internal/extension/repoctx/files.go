package repoctx

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
	"vendorer/patch"
)

// contents reads a file, at the thread's expense.
func (c *Context) contents(thread *starlark.Thread, path string) (string, error) {
	c.observe(path, inputs.Content)
	path = c.actual(path)
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a file", path)
	}
	dialect.Input(thread, path, info.Size())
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
func (c *Context) write(path, text string, executable bool) error {
	path, err := c.vacate(path)
	if err != nil {
		return err
	}
	c.written[path] = true
	c.mention(text)
	mode := fs.FileMode(0o644)
	if executable {
		mode = 0o755
	}
	return os.WriteFile(path, []byte(text), mode)
}

func (c *Context) file(call bzl.Call) (starlark.Value, error) {
	path, content, executable, legacy := c.argument(), "", true, false
	if err := c.unpack(call, "path", path, "content?", &content, "executable?", &executable, "legacy_utf8?", &legacy); err != nil {
		return nil, err
	}
	return starlark.None, c.write(path.path, content, executable)
}

func (c *Context) template(call bzl.Call) (starlark.Value, error) {
	path, template, executable, watch := c.argument(), c.argument(), true, ""
	var substitutions bzl.StringPairs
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
	return starlark.None, c.write(path.path, text, executable)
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
	err = os.Symlink(c.actual(target.path), path)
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
		Bazel:    c.Release.Patcher,
		MaxBytes: c.Limits.PatchBytes, Warn: c.Warn,
	}
	if err := c.unpack(call, "patch_file", file, "strip?", &options.Strip, "watch_patch?", &watch, "directory?", &options.Directory); err != nil {
		return nil, err
	}
	options.Name = file.path
	_, _, options.ThirdParty = c.world.RepoOf(file.path)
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
