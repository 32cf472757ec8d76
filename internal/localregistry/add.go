package localregistry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/starlark/starlarkedit"
)

// AddOptions are the choices of Add.
type AddOptions struct {
	// Version, if not empty, is entered in place of the checkout's own.
	Version version.Version
	// Force replaces an entry of that version that has another source.
	Force bool
}

// Entry is a module that Add entered.
type Entry struct {
	Key     modfile.Key
	Folder  string // the checkout, from the workspace if it is inside
	Changed bool   // false if the registry already had it so
}

// write is a file that an addition needs to be as given.
type write struct {
	path string
	data []byte
}

// Add enters checkouts, which are absolute paths, as local_path entries, and
// makes the registry if need be. It writes nothing unless all can be entered.
func (r Registry) Add(ctx context.Context, checkouts []string, opts AddOptions) ([]Entry, error) {
	a := adder{Registry: r, opts: opts, versions: map[string][]string{}}
	configWrites, err := a.prepareConfig()
	if err != nil {
		return nil, err
	}
	entries, writes := make([]Entry, len(checkouts)), make([][]write, len(checkouts))
	for i, checkout := range checkouts {
		if entries[i], writes[i], err = a.prepare(ctx, checkout); err != nil {
			return nil, err
		}
		for _, other := range entries[:i] {
			if other.Key == entries[i].Key && other.Folder != entries[i].Folder {
				return nil, fmt.Errorf("%s and %s are both %s; enter one of them", other.Folder, entries[i].Folder, other.Key)
			}
		}
	}
	if _, err := apply(configWrites); err != nil {
		return nil, err
	}
	for i := range entries {
		if entries[i].Changed, err = apply(writes[i]); err != nil {
			return entries[:i], err
		}
	}
	return entries, nil
}

func apply(writes []write) (changed bool, err error) {
	for _, w := range writes {
		if old, err := os.ReadFile(w.path); err == nil && bytes.Equal(old, w.data) {
			continue
		}
		// An entry's file is often a link into a checkout, which is not ours to edit.
		if info, err := os.Lstat(w.path); err == nil && info.Mode()&fs.ModeSymlink != 0 {
			if err := os.Remove(w.path); err != nil {
				return changed, err
			}
		}
		if err := atomicfile.Write(w.path, w.data, 0o666); err != nil {
			return changed, err
		}
		changed = true
	}
	return changed, nil
}

type adder struct {
	Registry
	opts     AddOptions
	config   registry.Config
	versions map[string][]string // of each module, as entered so far
}

// prepareConfig sees to a module_base_path, without which Bazel cannot follow
// a relative path.
func (a *adder) prepareConfig() (writes []write, err error) {
	if a.config, err = a.Registry.config(); err != nil || a.config.ModuleBasePath != "" {
		return nil, err
	}
	path := filepath.Join(a.Dir, configFile)
	file, err := a.readObject(path)
	if err != nil {
		return nil, err
	}
	a.config.ModuleBasePath = pathFrom(a.Dir, a.Workspace)
	file.setDefault("mirrors", toJSON([]string{}))
	file.set("module_base_path", toJSON(a.config.ModuleBasePath))
	data, err := file.encode()
	return []write{{path, data}}, err
}

// pathFrom is relative wherever it can be, so that the registry moves with the
// checkouts.
func pathFrom(base, path string) string {
	if relative, err := filepath.Rel(base, path); err == nil {
		path = relative
	}
	return filepath.ToSlash(path)
}

// prepare returns the files of one entry, in an order in which Bazel never
// finds a module without its source.
func (a *adder) prepare(ctx context.Context, checkout string) (Entry, []write, error) {
	if filepath.Base(checkout) == modfile.FileName {
		checkout = filepath.Dir(checkout)
	}
	key, moduleFile, err := a.moduleFile(ctx, checkout)
	if err != nil {
		return Entry{}, nil, err
	}
	source, err := a.source(key, checkout)
	if err != nil {
		return Entry{}, nil, err
	}
	metadata, err := a.metadata(key)
	writes := append([]write{source, {filepath.Join(a.entryDir(key), modfile.FileName), moduleFile}}, metadata...)
	return Entry{Key: key, Folder: a.short(checkout)}, writes, err
}

// moduleFile returns the entry's key and MODULE.bazel.
func (a *adder) moduleFile(ctx context.Context, checkout string) (modfile.Key, []byte, error) {
	name := a.short(filepath.Join(checkout, modfile.FileName))
	file, data, err := a.readModule(ctx, checkout)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return modfile.Key{}, nil, fmt.Errorf("there is no %s; name the folder of a checked-out module", name)
	case err != nil:
		return modfile.Key{}, nil, err
	case file.Name == "":
		return modfile.Key{}, nil, fmt.Errorf(`%s names no module; start it with module(name = "...", version = "...")`, name)
	}
	key := modfile.Key{Name: file.Name, Version: a.opts.Version}
	if key.Version.IsEmpty() {
		key.Version = file.Version
	}
	if key.Version.IsEmpty() {
		return key, nil, fmt.Errorf("%s declares no version; give the one to enter it under with --version", name)
	}
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return key, nil, fmt.Errorf("%s: %w", name, err)
	}
	if key.Version != file.Version {
		data, err = withVersion(name, text.Content, key.Version)
	} else if text.Quirk() != "" {
		data = []byte(text.Content)
	}
	return key, data, err
}

// withVersion changes the version that a module file declares, since Bazel
// refuses an entry that declares another than its own.
func withVersion(name, content string, v version.Version) ([]byte, error) {
	file, err := starlarkedit.Parse(name, []byte(content))
	if err != nil {
		return nil, err
	}
	calls := file.Syntax.Rules("module")
	if len(calls) != 1 {
		return nil, fmt.Errorf("%s: cannot find the call of module() to set the version in; declare version %s there", name, v)
	}
	text, call := dialect.Quote(v.String()), calls[0].Call
	if old := calls[0].Attr("version"); old != nil {
		return file.Apply(starlarkedit.Replace(old, text)), nil
	}
	return file.Apply(file.AppendItems(call.List, call.End, "version = "+text)...), nil
}

func (a *adder) source(key modfile.Key, checkout string) (write, error) {
	path := filepath.Join(a.entryDir(key), sourceFile)
	old, err := readJSON(a.Registry, path, true, registry.ParseSource)
	same := old.Type == registry.LocalPathType && a.folderOf(a.config, old) == checkout
	switch {
	case a.opts.Force:
	case err != nil:
		return write{}, fmt.Errorf("%w; pass --force to replace it", err)
	case old.Type == registry.LocalPathType && !same:
		return write{}, fmt.Errorf("the registry takes %s from %s; pass --force to take it from %s", key, a.short(a.folderOf(a.config, old)), a.short(checkout))
	case old.Type != "" && !same:
		return write{}, fmt.Errorf("the registry has %s with a source of the type %s; pass --force to take it from %s", key, old.Type, a.short(checkout))
	}
	file := &object{}
	if same {
		if file, err = a.readObject(path); err != nil {
			return write{}, err
		}
	}
	file.set("type", toJSON(registry.LocalPathType))
	file.setDefault("path", toJSON(pathFrom(a.folderOf(a.config, registry.Source{}), checkout)))
	data, err := file.encode()
	return write{path, data}, err
}

// metadata lists the version in metadata.json, unless it is there.
func (a *adder) metadata(key modfile.Key) ([]write, error) {
	path := filepath.Join(a.moduleDir(key.Name), metadataFile)
	if a.versions[key.Name] == nil {
		old, err := readJSON(a.Registry, path, true, registry.ParseMetadata)
		if err != nil {
			return nil, err
		}
		a.versions[key.Name] = old.Versions
	}
	versions := a.versions[key.Name]
	if slices.Contains(versions, key.Version.String()) {
		return nil, nil
	}
	at := slices.IndexFunc(versions, func(text string) bool {
		other, err := version.Parse(strings.TrimSpace(text))
		return err == nil && other.Compare(key.Version) > 0
	})
	if at < 0 {
		at = len(versions)
	}
	a.versions[key.Name] = slices.Insert(versions, at, key.Version.String())
	file, err := a.readObject(path)
	if err != nil {
		return nil, err
	}
	file.set("versions", toJSON(a.versions[key.Name]))
	file.setDefault("yanked_versions", []byte("{}"))
	data, err := file.encode()
	return []write{{path, data}}, err
}
