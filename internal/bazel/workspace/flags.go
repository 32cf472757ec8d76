package workspace

import "vendorer/internal/bazel/bazelrc"

// Flag describes one of Bazel's flags.
type Flag = bazelrc.Flag

// flag is a Flag with what it does to the settings.
type flag struct {
	Flag
	set setter // nil if the flag acts while the rc files are read
}

// Flags lists the flags of Bazel that Load reads.
func Flags() []Flag {
	var flags []Flag
	for _, f := range (&loader{s: &Settings{}}).flags() {
		flags = append(flags, f.Flag)
	}
	return flags
}

func (l *loader) flags() []flag {
	s := l.s
	one := func(name, usage string, set setter, aliases ...string) flag {
		return flag{Flag{Name: name, Usage: usage, Aliases: aliases}, set}
	}
	many := func(name, usage string, set setter, aliases ...string) flag {
		return flag{Flag{Name: name, Usage: usage, Aliases: aliases, Repeatable: true}, set}
	}
	boolean := func(name, usage string, set setter, aliases ...string) flag {
		return flag{Flag{Name: name, Usage: usage, Aliases: aliases, Bool: true}, set}
	}
	return []flag{
		one("vendor_dir", "keep the tree in `DIR` (default: the one that .bazelrc imports, or "+defaultVendorDir+")", l.setPath(&s.VendorDir)),
		many("registry", "look for modules at `URL`; earlier registries win", l.addRegistry),
		many("module_mirrors", "try these mirrors first for modules' archives: `[REGISTRY=]URL,...`", l.addMirrors),
		one("lockfile_mode", "what to do with MODULE.bazel.lock: `MODE` is update, refresh, error or off", setChoice(&s.LockfileMode, "update", "refresh", "error", "off")),
		many("override_module", "take a module from a folder: `NAME=PATH`", l.setOverride(&s.ModuleOverrides, moduleName)),
		many("override_repository", "take a repo from a folder: `NAME=PATH`", l.setOverride(&s.RepositoryOverrides, repoName)),
		many("inject_repository", "add a folder as a repo of the root module: `NAME=PATH`", l.setOverride(&s.InjectedRepositories, repoName)),
		boolean("ignore_dev_dependency", "leave out the root module's dev dependencies", setBool(&s.IgnoreDevDependency)),
		many("allow_yanked_versions", "accept these yanked versions: `NAME@VERSION,...` or all", l.allowYanked),
		one("check_direct_dependencies", "when a direct dependency resolves to another version: `MODE` is off, warning or error", setChoice(&s.CheckDirectDependencies, "off", "warning", "error")),
		one("check_bazel_compatibility", "when a module does not support this Bazel: `MODE` is off, warning or error", setChoice(&s.CheckBazelCompatibility, "off", "warning", "error")),

		many("distdir", "look in `DIR` before downloading a file", l.addPath(&s.Distdirs), "experimental_distdir"),
		one("repository_cache", "also read Bazel's repository cache in `DIR`", l.setPath(&s.RepositoryCache), "experimental_repository_cache"),
		many("downloader_config", "rewrite, allow and block URLs as `FILE` says", l.addDownloaderConfig, "experimental_downloader_config"),
		many("credential_helper", "ask this program for credentials: `[SCOPE=]PATH`", l.addCredentialHelper, "experimental_credential_helper"),
		one("credential_helper_timeout", "give a credential helper this `DURATION` (default: 10s)", setDuration(&s.CredentialHelperTimeout), "experimental_credential_helper_timeout"),
		one("http_timeout_scaling", "multiply the time-outs of downloads by `FACTOR`", setFactor(&s.HTTPTimeoutScaling)),
		one("experimental_repository_downloader_retries", "retry a failed download `N` times", setCount(&s.DownloaderRetries)),

		many("repo_env", "set a variable for repo rules and extensions: `NAME[=VALUE]`", l.setRepoEnv),
		boolean("enable_workspace", "Bazel also reads WORKSPACE files (default: as in the release)", setBool(&s.EnableWorkspace)),
		boolean("enable_bzlmod", "Bazel reads MODULE.bazel (default: true)", setBool(&s.EnableBzlmod), "experimental_enable_bzlmod"),
		boolean("incompatible_use_plus_in_repo_names", "Bazel 7 names repos with + in place of ~", setBool(&s.PlusInRepoNames)),
		boolean("experimental_isolated_extension_usages", "allow isolate = True in use_extension", setBool(&s.IsolatedExtensionUsages)),

		many(bazelrc.ConfigFlag, "also apply the rc lines of the config `NAME`", nil),
		boolean(bazelrc.PlatformConfigFlag, "also apply the config named after this system, such as linux", nil),
		many("bazelrc", "also read the rc file `FILE`", nil),
		boolean("system_rc", "read the machine's rc file (default: true)", nil),
		boolean("workspace_rc", "read the workspace's .bazelrc (default: true)", nil),
		boolean("home_rc", "read the .bazelrc in your home folder (default: true)", nil),
		boolean("ignore_all_rc_files", "read no rc file", nil),
	}
}
