package release

import (
	"strings"

	"vendorer/patch"
)

// ModuleFileStep says when a registry's MODULE.bazel replaces the archive's. A git
// checkout that gets it at all also gets it last.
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
	// WritesWorkspace: the archive and git rules always write a WORKSPACE file, from
	// workspace_file or workspace_file_content if one is given.
	WritesWorkspace bool
	// PatchStrip: those rules have patch_strip, whose -pN always comes before
	// patch_args. Without it, patch_args is -p0 unless it is given.
	PatchStrip bool
	// ReencodesText: the rules take the bytes of build_file for Latin-1, and write
	// them in UTF-8. So they do with build_file_content, if a .bzl file spells it.
	ReencodesText bool
	// NetrcBearer: use_netrc takes a password with no login for a bearer token.
	NetrcBearer bool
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
	// AbsentAttrs lists the attributes that the archive and git rules have only in
	// other releases, as RULE.ATTRIBUTE, separated by spaces.
	AbsentAttrs string
}

func reposOf(n number) Repos {
	repos := Repos{
		ExecutableOverlay:     n.from("8.6"),
		WritesWorkspace:       !n.from("7.7"),
		PatchStrip:            n.from("8"),
		ReencodesText:         !n.from("8"),
		NetrcBearer:           n.from("8"),
		WorkspaceByDefault:    !n.from("8"),
		Patcher:               patch.Abilities{NoNewlineMarker: n.from("9.3")},
		LinksThroughMain:      n.from("9.0.1"),
		PatternsSkipVendorDir: n.from("7.4"),
		ApparentOverrides:     n.from("9"),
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
	repos.AbsentAttrs = absentAttrsOf(n, repos)
	return repos
}

func absentAttrsOf(n number, repos Repos) (absent string) {
	const archive, git = "http_archive.", "git_repository."
	unless := func(present bool, attrs ...string) {
		if !present {
			absent += strings.Join(attrs, " ") + " "
		}
	}
	unless(repos.PatchStrip, archive+"patch_strip", git+"patch_strip")
	unless(repos.ModuleFileStep != ModuleFileNever, archive+"remote_module_file_urls", archive+"remote_module_file_integrity",
		git+"remote_module_file_urls", git+"remote_module_file_integrity")
	unless(n.from("8.4"), git+"sparse_checkout_patterns", git+"sparse_checkout_file")
	unless(n.from("8.5"), archive+"files")
	unless(n.between("8.7", "9") || n.from("9.1"), archive+"strip_components")
	unless(resolutionOf(n).SourceGitPatches, git+"add_prefix", git+"remote_patches", git+"remote_patch_strip")
	return absent
}
