package resolve

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
)

// useLockfile takes from the lockfile what the release would.
func (r *resolver) useLockfile() error {
	if r.Lockfile.UsableBy(r.Release) {
		r.locked = r.Lockfile.Registry
	} else if r.Lockfile != nil && r.LockfileMode == lockfile.Error {
		return fmt.Errorf("%s has lockFileVersion %d, but Bazel %s reads only %d, so the lockfile is %w",
			lockfile.FileName, r.Lockfile.Version, r.Release.Version, r.Release.LockfileVersion, registry.ErrNotLocked)
	}
	if r.LockfileMode != lockfile.Off {
		for _, warning := range r.Lockfile.Warnings(r.Release) {
			r.Warn(warning)
		}
	}
	r.reader = &registry.Reader{
		Files: r.Files, Mode: r.LockfileMode, Hashes: r.locked.Hashes, MaxBytes: r.Limits.RegistryFileBytes, Warn: r.Warn,
	}
	return nil
}

// loadRoot evaluates the root module, and settles the overrides and registries.
func (r *resolver) loadRoot() error {
	read := func(path string) (modfile.Source, error) {
		path = filepath.Join(r.Root, filepath.FromSlash(path))
		data, err := os.ReadFile(path)
		return modfile.Source{Name: path, Data: data}, err
	}
	source, err := read(modfile.FileName)
	if errors.Is(err, fs.ErrNotExist) {
		r.Warn(source.Name + " does not exist, so it counts as empty; only dependencies declared there are resolved")
	} else if err != nil {
		return err
	}
	options := r.evalOptions(Key{})
	options.Include, options.Print, options.Injected = read, r.Warn, r.InjectedRepos
	file, err := modfile.Eval(r.ctx, source, options)
	if err != nil {
		return err
	}
	r.root = &loaded{file: file}
	if err := r.collectOverrides(); err != nil {
		return err
	}
	return r.parseRegistries()
}

func (r *resolver) evalOptions(key Key) modfile.Options {
	return modfile.Options{
		Key: key, Release: r.Release, MaxSteps: r.Limits.ModuleSteps, Warn: r.Warn,
		IgnoreDevDependency: r.IgnoreDevDependency, IsolatedUsages: r.IsolatedExtensionUsages,
	}
}

func (r *resolver) collectOverrides() error {
	root := r.root.file
	r.overrides = map[string]*modfile.Override{}
	for _, o := range root.Overrides {
		r.overrides[o.Module] = o
	}
	for _, name := range slices.Sorted(maps.Keys(r.ModuleOverrides)) {
		if err := modfile.CheckName(name); err != nil {
			return fmt.Errorf("--override_module: %w", err)
		}
		r.overrides[name] = &modfile.Override{Kind: modfile.LocalPath, Module: name, Spec: modfile.LocalSpec(r.Release, r.ModuleOverrides[name])}
	}
	if o := r.overrides[root.Name]; o != nil {
		return fmt.Errorf("%s: %s is the root module, which cannot be overridden; remove the override", origin(o), root.Name)
	}
	for _, dep := range root.Deps {
		// Bazel makes this check only where the repo has the module's name.
		o := r.overrides[dep.RepoName]
		if r.Release.RefusesLowerPin && o != nil && !dep.Version.IsEmpty() && o.Version.Compare(dep.Version) < 0 {
			return fmt.Errorf("%s: single_version_override pins %s to %s, which is lower than the %s that the root module asks for at %s; make the two agree",
				o.Pos, o.Module, o.Version, dep.Version, dep.Pos)
		}
	}
	return nil
}

// origin says where an override was given.
func origin(o *modfile.Override) string {
	if o.Pos == (modfile.Position{}) {
		return "--override_module"
	}
	return o.Pos.String()
}

func (r *resolver) parseRegistries() error {
	texts := r.Registries
	if len(texts) == 0 {
		texts = []string{workspace.DefaultRegistry}
	}
	for _, text := range texts {
		url, err := r.addRegistry(text)
		if err != nil {
			return fmt.Errorf("--registry: %w", err)
		}
		if !slices.Contains(r.registries, url) {
			r.registries = append(r.registries, url)
		}
	}
	r.pinned = map[string]registry.URL{}
	for _, o := range r.root.file.Overrides {
		if o.Registry == "" || r.overrides[o.Module] != o {
			continue
		}
		url, err := r.addRegistry(o.Registry)
		if err != nil {
			return fmt.Errorf("%s: %w", o.Pos, err)
		}
		r.pinned[o.Module] = url
	}
	return nil
}

func (r *resolver) addRegistry(text string) (registry.URL, error) {
	url, err := registry.ParseURL(text, r.Root)
	if err == nil && !slices.Contains(r.graph.Registries, string(url)) {
		r.graph.Registries = append(r.graph.Registries, string(url))
	}
	return url, err
}

// prefetchLocked starts to read every file of the registries in use that the
// lockfile has a hash for. A failure counts only if the file is then needed.
func (r *resolver) prefetchLocked() {
	if r.LockfileMode == lockfile.Off || int64(len(r.locked.Hashes)) > r.Limits.Modules {
		return
	}
	for url, hash := range r.locked.Hashes {
		inUse := slices.ContainsFunc(r.graph.Registries, func(base string) bool { return strings.HasPrefix(url, base+"/") })
		if inUse && !hash.IsZero() && registry.IsRecorded(url) {
			r.prefetches.Go(func() { _, _ = r.reader.Read(r.ctx, url) })
		}
	}
}
