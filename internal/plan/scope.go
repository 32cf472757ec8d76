package plan

import (
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/survey"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// scopeOf returns where the survey of a selection starts.
func scopeOf(graph *resolve.Graph, tree *vendordir.Tree, selection manifest.Selection) survey.Scope {
	scope := survey.Scope{Repos: slices.Concat(selection.Repos, tree.Pins)}
	for _, e := range graph.Extensions {
		if slices.Contains(selection.Extensions, e.UniqueName) {
			// If it fails to evaluate, what is imported is all that is known of it.
			scope.Whole, scope.Repos = append(scope.Whole, e), append(scope.Repos, imports(e.Usages, e)...)
		}
		if selection.Default && e.Usages[0].Module.IsRoot() {
			scope.Extensions, scope.Repos = append(scope.Extensions, e), append(scope.Repos, imports(e.Usages[:1], e)...)
		}
	}
	return scope
}

// imports returns the repos that some usages of an extension import.
func imports(usages []resolve.Usage, e *resolve.Extension) []string {
	var names []string
	for _, usage := range usages {
		for _, proxy := range usage.Proxies {
			for _, imported := range proxy.Imports {
				names = append(names, e.Resolve(imported.Exported))
			}
		}
	}
	return names
}

func importedByRoot(e *resolve.Extension, name string) bool {
	return e.Usages[0].Module.IsRoot() && slices.Contains(imports(e.Usages[:1], e), name)
}

// needsNoNetwork reports whether a repo is one of those, in nearly every graph,
// that only describe the machine or Bazel, and whose extensions download nothing.
// Knowing them spares each sync their evaluation, and each report their names.
func needsNoNetwork(graph *resolve.Graph, repo string) bool {
	e, name := graph.ExtensionOfRepo(repo)
	if e == nil {
		return false
	}
	switch e.Module.File.Name + "%" + e.ID.Name {
	case "bazel_tools%cc_configure_extension", "bazel_tools%sh_configure_extension", "bazel_tools%xcode_configure_extension",
		"apple_support%apple_cc_configure_extension", "bazel_features%version_extension", "platforms%host_platform",
		"rules_cc%cc_configure", "rules_cc%cc_configure_extension", "rules_cc%compatibility_proxy",
		"rules_java%compatibility_proxy", "rules_shell%sh_configure":
		return true
	case "rules_java%toolchains":
		return name == "local_jdk" || strings.HasSuffix(name, "_toolchain_config_repo")
	}
	return false
}
