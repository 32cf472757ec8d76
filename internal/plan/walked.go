package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"testing/fstest"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/targets/loading"
)

// errOutsideGraph is the error for a repo that no module or extension makes.
var errOutsideGraph = errors.New("it comes from WORKSPACE, which vendorer does not read")

// walkedRepos gives the walk for one platform its repos. Each that it opens comes
// into the survey's scope.
type walkedRepos struct {
	*extensionPlan
	survey   *survey.Survey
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

// Open implements loading.Repos.
func (r walkedRepos) Open(ctx context.Context, name string) (*loading.Repo, error) {
	if module := r.graph.ModuleOfRepo(name); module != nil {
		return r.openModule(module)
	}
	e, exported := r.graph.ExtensionOfRepo(name)
	if e == nil {
		return r.openWorkspaceRepo(name)
	}
	if files := r.machineRepo(exported); files != nil && e.Module.Builtin {
		return &loading.Repo{Files: fixed(files), Resolve: r.graph.RepoMapping(e.Module).Lookup, Builtin: true}, nil
	}
	dir := r.overrides[name]
	if r.isPinned(name) {
		dir = r.tree.Path(name)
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
		Resolve: r.graph.RepoMapping(module).Lookup, Identity: moduleIdentity(r.graph, module),
		Module: module.File.Name, Version: module.File.Version.String(),
	}
	r.survey.Add(survey.Scope{Exact: []string{name}})
	switch {
	case module.IsRoot():
		repo.Files, repo.Resolve = folder(r.Settings.Root), r.workspaceFile.extend(repo.Resolve)
	case name == builtin.Repo:
		repo.Files, repo.Builtin = fixed(r.builtin.Files), true
	case module.Builtin:
		repo.Files, repo.Builtin = fixed(r.machineRepo(name)), true
	case r.isOverridden(name):
		repo.Files = folder(r.overrides[name])
	case module.Spec.Rule.IsLocal():
		repo.Files = folder(module.Spec.Folder(r.Settings.Root))
	case r.tree.IsIgnored(name):
		return nil, survey.ErrSkipped
	default:
		repo.Files = func(ctx context.Context) (fs.FS, error) {
			steps, err := r.moduleRecipe(ctx, module)
			if err != nil {
				return nil, err
			}
			dir, err := r.vendoredDir(ctx, name, steps)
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
		if _, separate := r.graph.RepoMapping(r.graph.ModuleOfRepo(builtin.Repo)).Lookup("apple_support"); separate {
			build = "load('@apple_support//xcode:xcode_config.bzl', 'xcode_config')\nxcode_config(name = 'host_xcodes')"
		}
	case "local_config_sh":
	default:
		return nil
	}
	return fstest.MapFS{"BUILD": {Data: []byte(build)}, "constraints.bzl": {Data: []byte("HOST_CONSTRAINTS = " + host)}}
}
