package resolve

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/limits"
	"vendorer/patch"
)

// load reads and evaluates the file of a module that is not the root.
func (r *resolver) load(l *loaded) (err error) {
	var source modfile.Source
	options := r.evalOptions(l.key)
	switch o := r.overrides[l.key.Name]; {
	case r.isBuiltin(l.key.Name):
		source = r.builtinSource(l.key.Name)
	case o.IsNonRegistry():
		read := func(path string) (modfile.Source, error) { return r.readOverridden(o, path) }
		if options.Print = r.Warn; r.Release.IncludeInOverrides {
			options.Include = read
		}
		source, err = read(modfile.FileName)
	default:
		source, err = r.readRegistered(l, o)
	}
	if err != nil {
		return err
	}
	if l.file, err = modfile.Eval(r.ctx, source, options); err != nil {
		return err
	}
	if l.file.Name != l.key.Name {
		return fmt.Errorf("%s declares a different name, %q; its module() must have name = %q", source.Name, l.file.Name, l.key.Name)
	}
	if !l.key.Version.IsEmpty() && l.file.Version != l.key.Version {
		return fmt.Errorf("%s declares a different version, %q; its module() must have version = %q", source.Name, l.file.Version, l.key.Version)
	}
	return nil
}

// readOverridden reads a file of a module under a non-registry override.
func (r *resolver) readOverridden(o *modfile.Override, path string) (source modfile.Source, err error) {
	name := r.repoName(Key{Name: o.Module}, false)
	source.Name = "@@" + name + "//:" + path
	switch {
	case o.Kind == modfile.LocalPath:
		source.Data, err = os.ReadFile(filepath.Join(o.Spec.Folder(r.Root), filepath.FromSlash(path)))
	case r.Repos == nil:
		err = errors.ErrUnsupported
	default:
		source.Data, err = r.Repos.ReadFile(r.ctx, name, o.Spec, path)
	}
	if err != nil {
		return source, fmt.Errorf("%s: reading %s of the %s: %w", origin(o), path, o.Kind, err)
	}
	return source, nil
}

// readRegistered reads a module's file from the first registry that has it. A
// later registry is not asked until the earlier ones have missed, so that it
// never learns the names of private modules.
func (r *resolver) readRegistered(l *loaded, o *modfile.Override) (modfile.Source, error) {
	if l.key.Version.IsEmpty() {
		return modfile.Source{}, errors.New("a bazel_dep on it has no version; give it one, or add a local_path_override, archive_override or git_override")
	}
	registries := r.registries
	if url, ok := r.pinned[l.key.Name]; ok {
		registries = []registry.URL{url}
	}
	for _, url := range registries {
		file, err := r.reader.Read(r.ctx, url.File(l.key, modfile.FileName))
		if err != nil {
			return modfile.Source{}, fmt.Errorf("reading the registry %s: %w", url, err)
		}
		l.files = append(l.files, file)
		if file.Found {
			l.registry = url
			data, err := r.patched(file.Data, o)
			return modfile.Source{Name: file.URL, Data: data}, err
		}
	}
	return modfile.Source{}, notFound(l.files)
}

func notFound(misses []RegistryFile) error {
	var list strings.Builder
	for _, miss := range misses {
		list.WriteString("\n  " + tried(miss))
		if miss.Remembered {
			list.WriteString(" (as " + lockfile.FileName + " records; --lockfile_mode=refresh asks again)")
		}
	}
	return fmt.Errorf("not found in any registry; check its name and version, or add a --registry. Tried:%s", list.String())
}

// tried returns the URL of a missing file, and those that were asked in its place, if any.
func tried(miss RegistryFile) string {
	if miss.Miss != nil && fetch.WasDiverted(miss.Miss) {
		return strings.ReplaceAll(miss.Miss.Error(), "\n", "\n  ")
	}
	return miss.URL
}

// patched applies to a registry's MODULE.bazel what the patches of a
// single_version_override change in it.
func (r *resolver) patched(data []byte, o *modfile.Override) ([]byte, error) {
	if o == nil || !r.Release.PatchedModuleFile {
		return data, nil
	}
	for _, file := range o.Patches {
		if file.Repo != "" {
			continue
		}
		diff, err := r.readPatch(filepath.Join(r.Root, filepath.FromSlash(file.Path())))
		if err == nil {
			// Warnings are left to the patching of the repo, which gives the same.
			data, err = patch.ApplyToFile(modfile.FileName, data, diff, patch.Options{
				Name: strings.TrimPrefix(file.String(), "@@"), Strip: o.PatchStrip, MaxBytes: r.Limits.PatchBytes,
				Bazel: r.Release.Patcher,
			})
		}
		if err != nil {
			return nil, fmt.Errorf("%s: in the patches of single_version_override: %w", o.Pos, err)
		}
	}
	return data, nil
}

func (r *resolver) readPatch(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > r.Limits.PatchBytes {
		return nil, fmt.Errorf("%s has more than %d bytes; if that is intended, raise --%s", path, r.Limits.PatchBytes, limits.PatchBytesFlag)
	}
	return os.ReadFile(path)
}
