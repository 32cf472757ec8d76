package release

// Resolution holds the differences in how the module graph is resolved and named.
type Resolution struct {
	Naming
	Directives

	// BuiltinRepoNames holds the apparent names that bazel_tools gives to some
	// of its dependencies, and BuiltinUsages the extensions that it uses.
	BuiltinRepoNames map[string]string
	BuiltinUsages    []Usage
	// LocalConfigPlatform: local_config_platform is a built-in module.
	LocalConfigPlatform bool
	// CompatibilityLevels: levels count in selection.
	CompatibilityLevels bool
	// NodepsOverridden: overrides apply to nodep edges.
	NodepsOverridden bool
	// NodepsAreEdges: those edges take part in the check for conflicts.
	NodepsAreEdges bool
	// PatchedModuleFile: the patches of single_version_override apply to the
	// registry's MODULE.bazel before it is evaluated.
	PatchedModuleFile bool
	// LonePatchCmds: its patch_cmds are run even if it has no patches.
	LonePatchCmds bool
	// RefusesLowerPin: single_version_override may not go below what the root asks for.
	RefusesLowerPin bool
	// HashOrder: repo mappings and discovered modules are listed in the order
	// of a Java hash table.
	HashOrder bool
	// RecordKeys: a module key is a Java record, and has the hash code of one.
	RecordKeys bool

	// SourceOverlay, SourceMirrorURLs and SourceGitPatches: source.json may have
	// overlay, mirror_urls, and patches for a git_repository.
	SourceOverlay, SourceMirrorURLs, SourceGitPatches bool
	// NativeLocalRepository: the local_repository of a module is native, not from local.bzl.
	NativeLocalRepository bool
}

// Usage is an extension that the built-in module uses, with no tags.
type Usage struct {
	File, Name string
	Repos      string // those that it imports, separated by spaces
}

// Naming holds the differences in canonical repo names.
type Naming struct {
	// Separator joins the parts of a name: "~" or "+".
	Separator string
	// VersionPrefix goes before the version in the name of one of several.
	VersionPrefix string
	// MainName stands for the main repo in the names of its extensions' repos.
	MainName string
	// ExtensionPerRule: each rule from use_repo_rule is an extension of its own.
	ExtensionPerRule bool
	// ExtensionNamedByRule: that extension has the rule's name, not _repo_rules.
	ExtensionNamedByRule bool

	plusByFlag bool
}

// Directives holds the differences in what a MODULE.bazel may say.
type Directives struct {
	Nodeps        bool // bazel_dep(repo_name = None)
	RepoOverrides bool // override_repo and inject_repo
	FlagAlias     bool
	// OverrideKwargs: archive_override and git_override take any attribute of their rule.
	OverrideKwargs bool
	// IncludeInOverrides: include works under a non-registry override too.
	IncludeInOverrides bool
	// LooseRepoNames: an apparent name may start with a digit.
	LooseRepoNames bool
	// RepoPlaceholders: use_repo expands {name} and {version}.
	RepoPlaceholders bool
}

func resolutionOf(n number) Resolution {
	return Resolution{
		Naming: namingOf(n),
		Directives: Directives{
			Nodeps:             n.between("7.6", "8") || n.from("8.2"),
			RepoOverrides:      n.from("7.4"),
			FlagAlias:          n.between("7.7", "8") || n.from("8.5"),
			OverrideKwargs:     n.from("8"),
			IncludeInOverrides: n.from("8.5"),
			LooseRepoNames:     n.from("8.3"),
			RepoPlaceholders:   n.from("9"),
		},
		BuiltinRepoNames:      builtinRepoNamesOf(n),
		BuiltinUsages:         builtinUsagesOf(n),
		LocalConfigPlatform:   !n.from("9"),
		CompatibilityLevels:   !n.from("8.6") || n.between("9", "9.1"),
		NodepsOverridden:      n.from("8.4"),
		NodepsAreEdges:        n.from("8.5"),
		PatchedModuleFile:     n.from("7.4"),
		LonePatchCmds:         n.between("7.7", "8") || n.from("8.5"),
		RefusesLowerPin:       n.from("9"),
		HashOrder:             !n.from("8"),
		RecordKeys:            n.from("8"),
		SourceOverlay:         n.from("7.2.1"),
		SourceMirrorURLs:      n.between("7.7", "8") || n.from("8.3"),
		SourceGitPatches:      n.between("8.8", "9") || n.from("9.1"),
		NativeLocalRepository: !n.from("9"),
	}
}

func builtinRepoNamesOf(n number) map[string]string {
	names := map[string]string{"protobuf": "com_google_protobuf"}
	if !n.from("8") {
		names["apple_support"] = "build_bazel_apple_support"
	}
	return names
}

// builtinUsagesOf is read from 7.3.1, 7.6.1, 7.7.1, 8.7.0 and 9.0.0.
func builtinUsagesOf(n number) []Usage {
	cc := Usage{"//tools/cpp:cc_configure.bzl", "cc_configure_extension", "local_config_cc local_config_cc_toolchains"}
	xcode := Usage{"//tools/osx:xcode_configure.bzl", "xcode_configure_extension", "local_config_xcode"}
	java := Usage{"@rules_java//java:extensions.bzl", "toolchains", "local_jdk remote_java_tools"}
	sh := Usage{"//tools/sh:sh_configure.bzl", "sh_configure_extension", "local_config_sh"}
	coverage := Usage{"//tools/test:extensions.bzl", "remote_coverage_tools_extension", "remote_coverage_tools"}
	android := Usage{"//tools/android:android_extensions.bzl", "remote_android_tools_extensions", "android_gmaven_r8 android_tools"}
	buildozer := Usage{"@buildozer//:buildozer_binary.bzl", "buildozer_binary", "buildozer_binary"}
	if !n.from("9") {
		java.Repos += " remote_java_tools_linux remote_java_tools_windows remote_java_tools_darwin_x86_64 remote_java_tools_darwin_arm64"
	}
	if n.from("8") {
		return []Usage{xcode, java, coverage, buildozer}
	}
	return []Usage{cc, xcode, java, sh, coverage, android, buildozer}
}

func namingOf(n number) Naming {
	if n.from("8") {
		return Naming{Separator: "+", ExtensionPerRule: true, ExtensionNamedByRule: n.from("9")}
	}
	return Naming{Separator: "~", VersionPrefix: "v", MainName: "_main", plusByFlag: n.from("7.3")}
}

// WithPlusNames returns r as it is under --incompatible_use_plus_in_repo_names.
// A release on which that flag changes nothing is returned as it is.
func (r Release) WithPlusNames() Release {
	if r.plusByFlag {
		r.Naming = Naming{Separator: "+"}
		r.LockfileVersion++
	}
	return r
}

// BuiltinModules lists the modules that every other module depends on.
func (r Resolution) BuiltinModules() []string {
	if r.LocalConfigPlatform {
		return []string{"bazel_tools", "local_config_platform"}
	}
	return []string{"bazel_tools"}
}
