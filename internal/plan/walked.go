package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing/fstest"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/targets/loading"
)

// errOutsideGraph is the error for a repo that no module or extension makes.
var errOutsideGraph = errors.New("it comes from WORKSPACE, which vendorer does not read")

// walkedRepos gives the walk for one platform its repos.
type walkedRepos struct {
	*walker
	platform extension.Platform
}

func folder(dir string) func(context.Context) (fs.FS, error) {
	return func(context.Context) (fs.FS, error) {
		_, err := os.Stat(dir)
		return os.DirFS(dir), err
	}
}

func fixed(files fs.FS) func(context.Context) (fs.FS, error) {
	return func(context.Context) (fs.FS, error) { return files, nil }
}

// openTraced implements trace.Open.
func (r walkedRepos) openTraced(ctx context.Context, name string) (_ *loading.Repo, sees string, err error) {
	repo, err := r.Open(ctx, name)
	if err != nil || repo.Identity != "" {
		return repo, "", err
	}
	e, _ := r.Graph.ExtensionOfRepo(name)
	return repo, r.identities.Get(e, func() string {
		if e == nil || e.Module.Builtin && repo.Builtin {
			return record.Digest(slices.Concat(r.Identity(r.Graph.Root()), r.Identity(r.Graph.ModuleOfRepo(builtin.Repo)))...)
		}
		words := slices.Concat(r.Identity(e.Module), r.survey.Generates(e))
		for _, override := range e.Overrides {
			words = append(words, override.Exported, override.Canonical)
		}
		return record.Digest(words...)
	}), nil
}

// Open implements loading.Repos.
func (r walkedRepos) Open(ctx context.Context, name string) (*loading.Repo, error) {
	if module := r.Graph.ModuleOfRepo(name); module != nil {
		return r.openModule(module)
	}
	e, exported := r.Graph.ExtensionOfRepo(name)
	if e == nil {
		return r.openWorkspaceRepo(name)
	}
	if files := r.machineRepo(exported); files != nil && e.Module.Builtin {
		return &loading.Repo{Files: fixed(files), Resolve: r.Graph.RepoMapping(e.Module).Lookup, Builtin: true}, nil
	}
	dir := r.Overrides[name]
	if r.Tree.HasPinned(name) {
		dir = r.Tree.Path(name)
	}
	if dir == "" {
		return r.survey.Open(ctx, r.platform, name)
	}
	mapping, err := r.survey.Mapping(name)
	if err != nil {
		return nil, err
	}
	return &loading.Repo{Files: folder(dir), Resolve: mapping.Lookup, Module: e.Module.File.Name, Version: e.Module.File.Version.String()}, nil
}

func (r walkedRepos) openModule(module *resolve.Module) (*loading.Repo, error) {
	name := module.RepoName
	repo := &loading.Repo{
		Resolve: r.Graph.RepoMapping(module).Lookup, Identity: strings.Join(r.Identity(module), " "),
		Module: module.File.Name, Version: module.File.Version.String(),
	}
	r.survey.Add(survey.Scope{Exact: []string{name}})
	switch {
	case module.IsRoot():
		repo.Files, repo.Resolve = folder(r.Settings.Root), r.workspaceFile.Extend(repo.Resolve)
	case name == builtin.Repo:
		repo.Files, repo.Builtin = fixed(r.table.Files), true
	case module.Builtin:
		repo.Files, repo.Builtin = fixed(r.machineRepo(name)), true
	case r.IsOverridden(name):
		repo.Files = folder(r.Overrides[name])
	case module.Spec.Rule.IsLocal():
		repo.Files = folder(module.Spec.Folder(r.Settings.Root))
	case r.Tree.IsIgnored(name):
		return nil, survey.ErrSkipped
	default:
		repo.Files = func(ctx context.Context) (fs.FS, error) {
			steps, err := r.ModuleRecipe(module)
			if err != nil {
				return nil, err
			}
			dir, err := r.Folder(ctx, name, steps)
			return os.DirFS(dir), err
		}
	}
	return repo, nil
}

// machineRepo returns the edges of a repo in which Bazel itself describes the
// machine, or nil if there is none of that name. Their rules are inside Bazel.
func (r walkedRepos) machineRepo(name string) fs.FS {
	cpu, system := r.platform.Constraints()
	host := fmt.Sprintf("[%q, %q]", cpu, system)
	var build string
	switch name {
	case "local_config_platform":
		build = "platform(name = 'host', constraint_values = " + host + ")"
	case "local_config_cc_toolchains":
		build = "toolchain(name = 'cc', toolchain = '@local_config_cc//:cc', toolchain_type = '@bazel_tools//tools/cpp:toolchain_type', target_compatible_with = " + host + ")"
	case "local_config_cc":
		build = "load('@rules_cc//cc:defs.bzl', 'cc_toolchain')\nalias(name = 'toolchain', actual = ':cc')\ncc_toolchain(name = 'cc')"
	case "local_config_xcode":
		if _, separate := r.Graph.RepoMapping(r.Graph.ModuleOfRepo(builtin.Repo)).Lookup("apple_support"); separate {
			build = "load('@apple_support//xcode:xcode_config.bzl', 'xcode_config')\nxcode_config(name = 'host_xcodes')"
		}
	case "local_config_sh":
	default:
		return nil
	}
	return fstest.MapFS{"BUILD": {Data: []byte(build)}, "constraints.bzl": {Data: []byte("HOST_CONSTRAINTS = " + host)}}
}

// openWorkspaceRepo returns the files of a repo of WORKSPACE, as far as they are known:
// a folder of the user's, or the module that is another version of it.
func (r walkedRepos) openWorkspaceRepo(name string) (*loading.Repo, error) {
	dir := r.Overrides[name]
	if call := r.workspaceFile.Declares(name); dir == "" && call != nil && call.Function == "local_repository" {
		dir = filepath.Join(r.Settings.Root, call.Path)
	}
	if dir != "" {
		return &loading.Repo{Files: folder(dir), Resolve: r.workspaceFile.Extend(r.Graph.RepoMapping(r.Graph.Root()).Lookup)}, nil
	}
	if known := r.workspaceFile.SuffixRepo(name); known != nil && known.Loaded && moduleNamed(r.Repos, name) != "" {
		return r.openModule(r.Graph.ModuleOfRepo(moduleNamed(r.Repos, name)))
	}
	if files := r.machineRepo(name); files != nil {
		return &loading.Repo{Files: fixed(files), Resolve: r.Graph.RepoMapping(r.Graph.ModuleOfRepo(builtin.Repo)).Lookup, Builtin: true}, nil
	}
	return nil, errOutsideGraph
}
