package release

import "vendorer/patch"

// ModuleFileStep says when a registry's MODULE.bazel replaces the archive's.
type ModuleFileStep int

// The values of ModuleFileStep.
const (
	ModuleFileNever         ModuleFileStep = iota
	ModuleFileBeforePatches                // before the local patches and patch_cmds
	ModuleFileLast                         // after them
)

// Repos holds the differences in how a repo is made and vendored.
type Repos struct {
	ModuleFileStep ModuleFileStep
	// ExecutableOverlay: overlay files get the executable bit.
	ExecutableOverlay bool
	// WorkspaceByDefault is the default of --enable_workspace, under which a
	// repo with no boundary file also gets an empty WORKSPACE.
	WorkspaceByDefault bool
	// Patcher is what its own patcher can do.
	Patcher patch.Abilities
	// LinksThroughMain: links into the workspace go through bazel-external/_main.
	LinksThroughMain bool
	// PatternsSkipVendorDir: //... leaves out the folder of --vendor_dir.
	PatternsSkipVendorDir bool
	// ApparentOverrides: --override_repository reads a name with no separator
	// as an apparent one, and fails if the root module cannot see it.
	ApparentOverrides bool
	// JarRulesJava is the repo from which the BUILD file of http_jar loads
	// java_import, or "" if it loads nothing.
	JarRulesJava string
	// FileIsExported: the BUILD file of http_file calls exports_files.
	FileIsExported bool
	// ShowRepoLoads: mod show_repo prints a load statement, and attributes in
	// the order given.
	ShowRepoLoads bool
}

func reposOf(n number) Repos {
	repos := Repos{
		ExecutableOverlay:     n.from("8.6"),
		WorkspaceByDefault:    !n.from("8"),
		Patcher:               patch.Abilities{NoNewlineMarker: n.from("9.3")},
		LinksThroughMain:      n.from("9.0.1"),
		PatternsSkipVendorDir: n.from("7.4"),
		ApparentOverrides:     n.from("9"),
		ShowRepoLoads:         n.from("9"),
		FileIsExported:        n.from("9.1"),
	}
	if n.from("9") {
		repos.JarRulesJava = "@rules_java"
	} else if n.from("8.5") {
		repos.JarRulesJava = "@@rules_java+"
	}
	switch {
	case n.from("8.5"):
		repos.ModuleFileStep = ModuleFileBeforePatches
	case n.from("8.4"), n.between("7.7", "8"):
		repos.ModuleFileStep = ModuleFileLast
	}
	if n.from("9.1") {
		repos.Patcher.Fuzz = 2
	}
	return repos
}
