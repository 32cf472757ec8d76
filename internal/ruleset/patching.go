// Package ruleset knows how popular rulesets let the root module patch the packages
// that they fetch. One more ruleset is one more row of the table in PatchingOf.
package ruleset

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/repo/repospec"
)

// Patching is the way in which one extension takes patches.
type Patching struct {
	// Tags are its tag classes that have an attribute named patches.
	Tags []string
	// Identify returns the arguments of the tag that is meant for a package. It
	// returns none for a repo that is no package, such as a hub.
	Identify func(Package) []Argument
	// Key, if set, says that one tag is for many packages, and that patches and
	// patch_args are dicts. It returns a package's keys, the most specific first.
	Key func(Package) []string
	// StripArgs is set if the strip level is given in patch_args, not in patch_strip.
	// PatchTool is set if the rule hands the patches to GNU patch.
	StripArgs, PatchTool bool

	// Folder is where in the repo the patches apply, or empty for its top. Patching
	// may change anything outside it, and the files in it that match Rewrites.
	Folder, Rewrites string
	// Unpack names a Boolean attribute without which the rule leaves the package packed.
	Unpack string
}

// Package is a repo of an extension.
type Package struct {
	Name  string // in the extension
	Spec  repospec.Spec
	Files []string // at the top of its folder
}

// Argument is a string argument of a tag.
type Argument struct{ Name, Value string }

// PatchingOf returns how the extension of a name takes patches, or the zero value. The
// name may be that of an unrelated extension, so a patch must be tried before it is trusted.
func PatchingOf(extension string) Patching {
	return map[string]Patching{
		"go_deps": { // gazelle
			Tags:     []string{"module_override", "archive_override"},
			Identify: func(p Package) []Argument { return arguments("path", p.attr("importpath")) },
		},
		"npm": { // rules_js
			Tags: []string{"npm_translate_lock"}, StripArgs: true, PatchTool: true, Folder: "package", Unpack: "extract_full_archive",
			Identify: func(p Package) []Argument { return arguments("name", match(`^(.+?)__`, p.Name)) },
			Key: func(p Package) []string {
				return []string{p.attr("package") + "@" + p.attr("version"), p.attr("package"), "*"}
			},
		},
		"pip": { // rules_python
			Tags: []string{"override"}, Folder: "site-packages", Rewrites: "*.dist-info/RECORD",
			Identify: func(p Package) []Argument {
				return arguments("file", strings.NewReplacer("+patched-", "-", ".patched-", "-").Replace(p.file("*.whl")))
			},
		},
		"crate": { // crate_universe of rules_rust
			Tags: []string{"annotation"}, StripArgs: true,
			Identify: func(p Package) []Argument {
				if name := match(`__(.+?)-\d+\.\d+\.\d`, p.Name); name != "" { // a + in the version is a - there
					return []Argument{{"crate", name}, {"version", "=" + match(`-(\d+\.\d+\.\d.*)$`, cmp.Or(p.attr("strip_prefix"), p.Name))}}
				}
				return nil
			},
		},
	}[extension]
}

// Covers reports whether a patch decides what becomes of a file of the repo.
func (p Patching) Covers(file string) bool {
	inside, ok := strings.CutPrefix(file, p.Folder+"/")
	rewritten, _ := path.Match(p.Rewrites, inside) // the table's patterns are well formed
	return p.Folder == "" || ok && !rewritten
}

func (p Package) attr(name string) string {
	text, _ := starlark.AsString(p.Spec.Get(name))
	return text
}

func (p Package) file(pattern string) string {
	if i := slices.IndexFunc(p.Files, func(name string) bool { ok, _ := path.Match(pattern, name); return ok }); i >= 0 {
		return p.Files[i]
	}
	return ""
}

func arguments(name, value string) []Argument {
	if value == "" {
		return nil
	}
	return []Argument{{name, value}}
}

// match returns the first group of a pattern in a text, or "".
func match(pattern, text string) string {
	if groups := regexp.MustCompile(pattern).FindStringSubmatch(text); groups != nil {
		return groups[1]
	}
	return ""
}
