package resolve

import (
	"fmt"
	"strings"

	"vendorer/internal/bzlmod/modfile"
)

// builtinSource returns the module file of a module that is part of Bazel.
func (r *resolver) builtinSource(name string) modfile.Source {
	source := modfile.Source{Name: "@@" + name + "//:" + modfile.FileName}
	switch {
	case name == "local_config_platform":
		source.Data = fmt.Appendf(nil, "module(name = %q)\nbazel_dep(name = \"platforms\", version = \"0.0.7\")\n", name)
	case r.BazelTools != nil:
		source.Data = r.BazelTools
	default:
		source.Data = r.bazelTools()
	}
	return source
}

// bazelTools writes a module file with the release's facts about bazel_tools.
func (r *resolver) bazelTools() []byte {
	text := []byte("module(name = \"bazel_tools\")\n")
	for _, dep := range r.Release.BuiltinDeps {
		repoName := fmt.Sprintf("%q", r.Release.BuiltinRepoNames[dep.Name])
		if dep.Nodep {
			repoName = "None"
		}
		text = fmt.Appendf(text, "bazel_dep(name = %q, version = %q, repo_name = %s)\n", dep.Name, dep.Version, repoName)
	}
	for _, usage := range r.Release.BuiltinUsages {
		text = fmt.Appendf(text, "use_repo(use_extension(%q, %q)", usage.File, usage.Name)
		for repo := range strings.FieldsSeq(usage.Repos) {
			text = fmt.Appendf(text, ", %q", repo)
		}
		text = append(text, ")\n"...)
	}
	return text
}
