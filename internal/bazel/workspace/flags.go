package workspace

import "vendorer/internal/bazel/bazelrc"

// Flag describes one of Bazel's flags.
type Flag = bazelrc.Flag

// flag is a Flag with what it does to the settings.
type flag struct {
	Flag
	set setter // nil if the flag acts while the rc files are read, or on a build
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
	return append([]flag{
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
		one("experimental_repository_downloader_retries", "start a download that breaks off again, at least `N` times", setCount(&s.DownloaderRetries)),
		one("http_connector_attempts", "ask a server that fails `N` times in all (default: 6)", setCount(&s.ConnectorAttempts)),

		many("repo_env", "set a variable for repo rules and extensions: `NAME[=VALUE]`", checkRepoEnv),
		many("action_env", "set a variable for actions, which before Bazel 9 reaches repo rules too: `NAME=VALUE`", nil),
		boolean(ignoresActionEnvFlag, "keep --action_env from repo rules and extensions (default: as in the release)", nil),
		boolean(strictRepoEnvFlag, "repo rules and extensions inherit only PATH", nil),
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
	}, buildFlags()...)
}

// buildFlags lists the flags of a build that can be typed. They decide what targets
// need, and no setting. In an rc file, every such flag counts.
func buildFlags() []flag {
	var flags []flag
	for _, f := range []Flag{
		{Name: "platforms", Usage: "the build's target `PLATFORM`"},
		{Name: "host_platform", Usage: "the `PLATFORM` that stands for the machine"},
		{Name: "compilation_mode", Short: "c", Usage: "the build's `MODE`: fastbuild, dbg or opt"},
		{Name: "cpu", Usage: "the build's `CPU`, as config_setting sees it"},
		{Name: "define", Repeatable: true, Usage: "set a variable of the build: `NAME=VALUE`; --//LABEL=VALUE sets a Starlark flag"},
		{Name: "extra_toolchains", Repeatable: true, Usage: "prefer these toolchains: `PATTERN,...`"},
		{Name: "extra_execution_platforms", Usage: "prefer these execution platforms: `PATTERN,...`"},
		{Name: "java_language_version", Usage: "the `VERSION` of Java that sources are written in"},
		{Name: "java_runtime_version", Usage: "the `JVM` that runs Java programs, such as remotejdk_21"},
		{Name: "tool_java_language_version", Usage: "the `VERSION` of Java for the build's tools"},
		{Name: "tool_java_runtime_version", Usage: "the `JVM` that runs the build's tools"},
		{Name: "aspects", Repeatable: true, Usage: "apply these aspects to the targets: `FILE%NAME,...`"},
		{Name: "build_tag_filters", Usage: "leave targets out of patterns by their tags: `[-]TAG,...`"},
		{Name: "test_tag_filters", Usage: "leave tests out of patterns by their tags: `[-]TAG,...`"},
		{Name: "collect_code_coverage", Bool: true, Usage: "also take what `bazel coverage` needs"},
	} {
		flags = append(flags, flag{Flag: f})
	}
	return flags
}
