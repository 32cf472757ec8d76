package invocation

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/tree/vendorfile"
)

// Bazel returns the installed Bazel, with the flags that the invocation was given.
// Runs with the same job share an output base.
func (inv *Invocation) Bazel(job string) (bazel bazelrun.Bazel, err error) {
	if inv.NoBazel {
		return bazel, errors.New("--nobazel forbids calling Bazel")
	}
	bazel = bazelrun.Bazel{Dir: inv.Settings.Root, Env: inv.Env, Release: inv.Settings.Release, OptOuts: inv.Settings.OptOuts}
	if bazel.Program, err = bazelrun.Find(inv.Env); err != nil {
		return bazel, err
	}
	if inv.packageOfDir() != "" {
		bazel.Dir = inv.Dir
	}
	if inv.BazelVersion != "" {
		bazel.Env = append(slices.Clone(inv.Env), "USE_BAZEL_VERSION="+inv.BazelVersion)
	}
	flags := workspace.Flags()
	options, err := bazelrc.ParseArgs(inv.BazelFlags, flags)
	if err != nil {
		return bazel, err
	}
	for _, option := range options {
		word := "--" + option.Name + "=" + option.Value
		if bazelrc.IsStarlarkFlag(option.Name) && option.Value == "true" && strings.HasPrefix(option.Name, "no") {
			word = "--" + option.Name
		} else if slices.ContainsFunc(flags, func(f workspace.Flag) bool { return f.Name == option.Name && f.Bool }) {
			word = "--" + map[string]string{"false": "no"}[option.Value] + option.Name
		}
		switch option.Name {
		case "bazelrc":
			bazel.Startup = append(bazel.Startup, "--bazelrc="+inv.Abs(option.Value))
		case "system_rc", "workspace_rc", "home_rc", "ignore_all_rc_files":
			bazel.Startup = append(bazel.Startup, word)
		case "downloader_config":
			bazel.Flags = append(bazel.Flags, "--"+inv.Settings.Release.DownloaderConfigFlag+"="+option.Value)
		case "module_mirrors":
			if inv.Settings.Release.ModuleMirrors {
				bazel.Flags = append(bazel.Flags, word)
			}
		default:
			bazel.Flags = append(bazel.Flags, word)
		}
	}
	startup, err := inv.Settings.StartupOptions()
	if err != nil {
		return bazel, err
	}
	if cache, _ := bazelrc.LastUse(startup, "experimental_remote_repo_contents_cache"); cache.Value == "true" {
		bazel.Startup = append(bazel.Startup, "--noexperimental_remote_repo_contents_cache")
	}
	bazel.Scratch, err = inv.TempDir("bazel-" + job)
	return bazel, err
}

// WrittenByBazel lists what any Bazel command may write in a workspace with a tree.
func (inv *Invocation) WrittenByBazel() []string {
	dir := inv.Settings.VendorDir
	return []string{inv.LockfilePath(), filepath.Join(dir, vendordir.ExternalLink), filepath.Join(dir, vendorfile.Name)}
}
