// Package localregistry keeps a registry on disk whose entries point at
// checked-out modules, as Android's kernel build (Kleaf) does. For each such
// module this chain of versions must hold:
//
//	bazel_dep == single_version_override == the registry's <= the checkout's
//
// Add enters a checkout, and Check tests the chain. Check also holds any
// registry's patches and overlays against their integrity fields.
package localregistry

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/limits"
)

// The files of a registry.
const (
	configFile   = "bazel_registry.json"
	metadataFile = "metadata.json"
	sourceFile   = "source.json"
)

// Registry is a registry on disk, with what is needed to read module files.
type Registry struct {
	Dir string // absolute
	// Workspace is where the paths of a new registry start, and where messages
	// name files from.
	Workspace string
	Release   release.Release
	Limits    limits.Limits
	Warn      func(string)
}

// DirOf returns the folder of a --registry, if it is a file: URL.
func DirOf(registryURL, workspace string) (dir string, ok bool) {
	path, ok := strings.CutPrefix(registryURL, "file:")
	if !ok {
		return "", false
	}
	_, rest, inWorkspace := strings.Cut(path, "%workspace%")
	if inWorkspace {
		path = rest
	}
	if decoded, err := url.PathUnescape(path); err == nil {
		path = decoded
	}
	if inWorkspace {
		return filepath.Clean(workspace + filepath.FromSlash(path)), true
	}
	if path = strings.TrimLeft(strings.TrimPrefix(path, "//localhost/"), "/"); filepath.VolumeName(path) == "" {
		path = "/" + path
	}
	return filepath.Clean(filepath.FromSlash(path)), true
}

// URL returns the --registry that names r wherever the workspace is.
func (r Registry) URL() string {
	if path := pathFrom(r.Workspace, r.Dir); !filepath.IsAbs(path) {
		return "file://%workspace%" + (&url.URL{Path: "/" + path}).EscapedPath()
	}
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(r.Dir), "/")}).String()
}

func (r Registry) moduleDir(name string) string { return filepath.Join(r.Dir, "modules", name) }

func (r Registry) entryDir(key modfile.Key) string {
	return filepath.Join(r.moduleDir(key.Name), key.Version.String())
}

// config reads bazel_registry.json, which may be missing.
func (r Registry) config() (registry.Config, error) {
	return readJSON(r, filepath.Join(r.Dir, configFile), true, registry.ParseConfig)
}

// readJSON parses one of the registry's files. Its errors name the file.
func readJSON[T any](r Registry, path string, optional bool, parse func([]byte) (T, error)) (parsed T, err error) {
	data, err := r.read(path)
	if optional && errors.Is(err, fs.ErrNotExist) {
		return parsed, nil
	} else if err != nil {
		return parsed, err
	}
	if parsed, err = parse(data); err != nil {
		return parsed, fmt.Errorf("%s: %w", r.short(path), err)
	}
	return parsed, nil
}

// read reads a file that Bazel would read from a registry.
func (r Registry) read(path string) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", r.short(path))
	case info.Size() > r.Limits.RegistryFileBytes:
		return nil, fmt.Errorf("%s is larger than %d bytes; raise --%s", r.short(path), r.Limits.RegistryFileBytes, limits.RegistryFileBytesFlag)
	}
	return os.ReadFile(path)
}

// folderOf returns the folder that a local_path entry points at.
func (r Registry) folderOf(config registry.Config, source registry.Source) string {
	return paths.From(paths.From(r.Dir, filepath.FromSlash(config.ModuleBasePath)), filepath.FromSlash(source.Path))
}

// readModule evaluates the MODULE.bazel in dir as that of a dependency.
func (r Registry) readModule(ctx context.Context, dir string) (*modfile.File, []byte, error) {
	path := filepath.Join(dir, modfile.FileName)
	data, err := r.read(path)
	if err != nil {
		return nil, nil, err
	}
	file, err := modfile.Eval(ctx, modfile.Source{Name: r.short(path), Data: data}, r.evalOptions(modfile.Key{Name: "dependency"}))
	return file, data, err
}

// readRoot evaluates the workspace's own MODULE.bazel, dev dependencies and all.
func (r Registry) readRoot(ctx context.Context) (*modfile.File, error) {
	read := func(name string) (modfile.Source, error) {
		data, err := os.ReadFile(filepath.Join(r.Workspace, filepath.FromSlash(name)))
		return modfile.Source{Name: name, Data: data}, err
	}
	source, err := read(modfile.FileName)
	if err != nil {
		return nil, err
	}
	options := r.evalOptions(modfile.Key{})
	options.Include = read
	return modfile.Eval(ctx, source, options)
}

func (r Registry) evalOptions(key modfile.Key) modfile.Options {
	return modfile.Options{Key: key, Release: r.Release, IsolatedUsages: true, MaxSteps: r.Limits.ModuleSteps, Warn: r.Warn}
}

// short names a path from the workspace, if it is inside.
func (r Registry) short(path string) string {
	if inside, ok := paths.Within(r.Workspace, path); ok {
		return inside
	}
	return path
}
