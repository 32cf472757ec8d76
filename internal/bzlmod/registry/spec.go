package registry

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/repo/repospec"
)

// Module is a module version in a registry, with all that its repo follows from.
type Module struct {
	Registry   URL
	Key        modfile.Key
	ModuleFile fetch.Integrity // of its MODULE.bazel, as served
	Source     Source
	Config     Config
	Mirrors    []string // from --module_mirrors
}

// Spec returns the rule call that the Bazel of a release makes for m, and
// warnings, like those of a Source, for the files that it leaves out.
func (m Module) Spec(r release.Release) (spec repospec.Spec, warnings []string, err error) {
	switch m.Source.Type {
	case LocalPathType:
		folder, err := m.folder()
		return modfile.LocalSpec(r, folder), nil, err
	case GitType:
		if len(m.Source.Patches.Entries) > 0 && !r.SourceGitPatches {
			warnings = []string{"has patches, which Bazel " + r.Version + " does not apply to a git_repository; neither does vendorer"}
		}
		return m.gitSpec(r), warnings, nil
	}
	if len(m.Source.Overlay.Entries) > 0 && !r.SourceOverlay {
		warnings = []string{"has an overlay, which Bazel " + r.Version + " does not apply; neither does vendorer"}
	}
	return m.archiveSpec(r), warnings, nil
}

func (m Module) archiveSpec(r release.Release) repospec.Spec {
	call := modfile.NewCall(repospec.HTTPFile, "http_archive")
	call.Strings("urls", m.urls(r))
	call.Set("integrity", starlark.String(m.Source.Integrity))
	call.Set("strip_prefix", starlark.String(m.Source.StripPrefix))
	call.Set("remote_patches", m.remotePatches())
	if r.SourceOverlay {
		urls, integrity := new(starlark.Dict), new(starlark.Dict)
		for _, file := range m.Source.Overlay.Entries {
			address := starlark.String(m.Registry.File(m.Key, "overlay", file.Name))
			put(urls, file.Name, starlark.NewList([]starlark.Value{address}))
			put(integrity, file.Name, starlark.String(file.Value))
		}
		call.Set("remote_file_urls", urls)
		call.Set("remote_file_integrity", integrity)
	}
	m.setModuleFile(call, r)
	call.Set("remote_patch_strip", starlark.MakeInt(int(m.Source.PatchStrip)))
	call.NonEmpty("type", m.Source.ArchiveType)
	return call.Spec
}

func (m Module) gitSpec(r release.Release) repospec.Spec {
	call := modfile.NewCall(repospec.GitFile, "git_repository")
	call.NonEmpty("remote", m.Source.Remote)
	call.NonEmpty("commit", m.Source.Commit)
	call.NonEmpty("shallow_since", m.Source.ShallowSince)
	call.NonEmpty("tag", m.Source.Tag)
	call.Set("init_submodules", starlark.Bool(m.Source.InitSubmodules))
	call.Set("recursive_init_submodules", starlark.Bool(m.Source.InitSubmodules))
	call.Set("verbose", starlark.Bool(m.Source.Verbose))
	call.NonEmpty("strip_prefix", m.Source.StripPrefix)
	m.setModuleFile(call, r)
	if r.SourceGitPatches && len(m.Source.Patches.Entries) > 0 {
		call.Set("remote_patches", m.remotePatches())
		call.Set("remote_patch_strip", starlark.MakeInt(int(m.Source.PatchStrip)))
	}
	return call.Spec
}

func (m Module) setModuleFile(call *modfile.Call, r release.Release) {
	if r.ModuleFileStep != release.ModuleFileNever {
		call.Strings("remote_module_file_urls", []string{m.Registry.File(m.Key, modfile.FileName)})
		call.Set("remote_module_file_integrity", starlark.String(m.ModuleFile.String()))
	}
}

func (m Module) remotePatches() *starlark.Dict {
	patches := new(starlark.Dict)
	for _, file := range m.Source.Patches.Entries {
		put(patches, m.Registry.File(m.Key, "patches", file.Name), starlark.String(file.Value))
	}
	return patches
}

func put(dict *starlark.Dict, key string, value starlark.Value) {
	_ = dict.SetKey(starlark.String(key), value) // a new dict takes any string
}

// urls lists the archive's URLs in the order in which they are tried.
func (m Module) urls(r release.Release) []string {
	_, rest, _ := strings.Cut(m.Source.URL, ":")
	rest, _, _ = strings.Cut(strings.TrimPrefix(rest, "//"), "#") // authority, path and query
	var urls []string
	for _, mirror := range slices.Concat(m.Mirrors, m.Config.Mirrors) {
		if address := join(mirror, rest); !slices.Contains(urls, address) {
			urls = append(urls, address)
		}
	}
	urls = append(urls, m.Source.URL)
	if r.SourceMirrorURLs {
		urls = append(urls, m.Source.MirrorURLs...)
	}
	return urls
}

// folder returns the absolute path of a local_path source, with slashes.
func (m Module) folder() (string, error) {
	folder := filepath.ToSlash(m.Source.Path)
	if !isAbsolute(folder) {
		folder = path.Join(filepath.ToSlash(m.Config.ModuleBasePath), folder)
	}
	if isAbsolute(folder) {
		return path.Clean(folder), nil
	}
	if !m.Registry.IsLocal() {
		return "", errors.New("its path is relative, which needs a file: registry or an absolute module_base_path")
	}
	parsed, err := url.Parse(string(m.Registry))
	if err != nil {
		return "", fmt.Errorf("invalid registry URL: %w", err)
	}
	base := parsed.Path
	if withDrive := strings.TrimLeft(base, "/"); filepath.IsAbs(withDrive) {
		base = withDrive
	}
	return path.Join(base, folder), nil
}

func isAbsolute(folder string) bool { return path.IsAbs(folder) || filepath.IsAbs(folder) }
