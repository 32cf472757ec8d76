package recipe

import (
	"bytes"
	"cmp"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/fetch"
	"vendorer/fetch/extract"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
)

// Context is what a recipe depends on besides the rule call.
type Context struct {
	Name            string // the repo's canonical name
	Release         release.Repos
	EnableWorkspace bool
	// ReadLabel returns the bytes of a patch, BUILD file or the like, and
	// whether the file is executable.
	ReadLabel func(label.Label) (data []byte, executable bool, err error)
}

// FromSpec returns the recipe for a call of one of the plain rules.
func FromSpec(spec repospec.Spec, in Context) (Recipe, error) {
	b := &builder{attrs: attrs{spec: spec, read: map[string]bool{}}, Context: in}
	b.ignore("name", "canonical_id", "repo_mapping", "visibility", "tags", "licenses", "verbose",
		"workspace_file", "workspace_file_content", "purl", "generator_name", "generator_function", "generator_location")
	b.netrc, b.authPatterns = b.text("netrc"), b.textMap("auth_patterns")
	switch {
	case !spec.Rule.IsPlain():
		return nil, fmt.Errorf("%s is not a rule whose repos vendorer makes", spec.Rule)
	case spec.Rule.File == repospec.GitFile:
		b.checkout()
		b.finish()
	case spec.Rule.Name == "http_archive":
		b.archive()
		b.finish()
	case spec.Rule.Name == "http_file":
		b.httpFile()
	default:
		b.httpJar()
	}
	b.add(Step{Boundary: &Boundary{Workspace: in.EnableWorkspace}})
	b.refuseUnread()
	return b.steps, b.err
}

type builder struct {
	attrs
	Context
	netrc        string
	authPatterns map[string]string
	steps        Recipe
}

func (b *builder) add(step Step) { b.steps = append(b.steps, step) }

// inside returns the cleaned path that an attribute gives within the repo.
func (b *builder) inside(attribute, name string) string {
	if name == "" {
		return ""
	}
	if !filepath.IsLocal(name) || strings.Contains(name, `\`) {
		b.failf("attribute %s of %s: the path %q leaves the repo", attribute, b.spec.Rule.Name, name)
	}
	return path.Clean(name)
}

func (b *builder) remote(urls []string, integrity string) Content {
	sum, err := fetch.ParseIntegrity(integrity)
	if len(urls) == 0 {
		b.failf("%s needs a URL; give it url or urls", b.spec.Rule.Name)
	} else if err != nil {
		b.failf("%s: %w", path.Base(urls[0]), err)
	}
	return Content{URLs: urls, Integrity: sum, Netrc: b.netrc, AuthPatterns: b.authPatterns}
}

// source returns the main download of an http rule.
func (b *builder) source() Content {
	urls := b.texts("urls")
	if first := b.text("url"); first != "" {
		urls = slices.Insert(urls, 0, first)
	}
	content := b.remote(urls, b.text("integrity"))
	sum, err := fetch.ParseHex(b.text("sha256"))
	switch {
	case err != nil:
		b.failf("%s: %w", b.spec.Rule.Name, err)
	case content.Integrity.IsZero():
		content.Integrity = sum
	case !sum.IsZero():
		b.failf("%s has both sha256 and integrity; keep one", b.spec.Rule.Name)
	}
	return content
}

func (b *builder) labelled(attribute string, value starlark.Value) (content Content, executable bool) {
	file := b.asLabel(attribute, value)
	if b.err != nil {
		return Content{}, false
	}
	data, executable, err := b.ReadLabel(file)
	if err != nil {
		b.failf("attribute %s of %s: %w", attribute, b.spec.Rule.Name, err)
	}
	return Content{Label: file.String(), Data: data}, executable
}

// write adds a file that Bazel writes with ctx.file, which makes it executable.
func (b *builder) write(name, text string) {
	b.add(Step{File: &File{Path: name, Content: Content{Data: []byte(text)}, Executable: true}})
}

func (b *builder) archive() {
	archive := &Archive{
		Content: b.source(), Type: b.text("type"), StripPrefix: b.text("strip_prefix"),
		StripComponents: b.number("strip_components"), AddPrefix: b.inside("add_prefix", b.text("add_prefix")),
	}
	if archive.Type != "" { // as a suffix, "gz" makes a tar.gz of "x.tar"
		archive.Type = cmp.Or(extract.TypeOf(strings.TrimSuffix(archive.Name(), "."+archive.Type)+"."+archive.Type), archive.Type)
	}
	for _, u := range archive.URLs {
		archive.Type = cmp.Or(archive.Type, extract.TypeOf(u))
	}
	if archive.Type == "" {
		b.failf("the name %s does not tell the archive's type; set type, or archive_type in source.json", archive.Name())
	}
	b.add(Step{Archive: archive})
}

func (b *builder) checkout() {
	git := &Git{
		Remote: b.text("remote"), Commit: b.text("commit"), Tag: b.text("tag"), Branch: b.text("branch"),
		ShallowSince: b.text("shallow_since"),
		Submodules:   b.truth("init_submodules"), RecursiveSubmodules: b.truth("recursive_init_submodules"),
		Sparse:      b.texts("sparse_checkout_patterns"),
		StripPrefix: b.inside("strip_prefix", b.text("strip_prefix")), AddPrefix: b.inside("add_prefix", b.text("add_prefix")),
	}
	if file := b.get("sparse_checkout_file"); file != nil {
		content, _ := b.labelled("sparse_checkout_file", file)
		git.Sparse = strings.FieldsFunc(string(content.Data), func(c rune) bool { return c == '\r' || c == '\n' })
	}
	if git.Remote == "" {
		b.failf("%s needs a remote", b.spec.Rule.Name)
	}
	b.add(Step{Git: git})
}

// finish adds what follows the source of an archive or a checkout.
func (b *builder) finish() {
	if b.Release.WritesWorkspace {
		b.givenFile("WORKSPACE", "workspace_file", b.workspaceCall()+"\n")
	}
	b.givenFile("BUILD.bazel", "build_file", "")
	integrities := b.textMap("remote_file_integrity")
	for _, file := range b.items("remote_file_urls") {
		b.add(Step{File: &File{
			Path:    b.inside("remote_file_urls", file.key),
			Content: b.remote(b.asTexts("remote_file_urls", file.value), integrities[file.key]), Executable: b.Release.ExecutableOverlay,
		}})
	}
	strip := b.number("remote_patch_strip")
	for _, patch := range b.items("remote_patches") {
		b.add(Step{Patch: &Patch{Content: b.remote([]string{patch.key}, b.asText("remote_patches", patch.value)), Strip: strip}})
	}
	early := b.Release.ModuleFileStep == release.ModuleFileBeforePatches
	if early {
		b.moduleFile(b.steps.Git() != nil)
	}
	b.localPatches()
	if command := (Command{b.texts("patch_cmds"), b.texts("patch_cmds_win")}); command.Bash != nil || command.PowerShell != nil {
		b.add(Step{Command: &command})
	}
	if !early {
		b.moduleFile(false)
	}
	for _, file := range b.items("files") {
		content, executable := b.labelled("files", file.value)
		b.add(Step{File: &File{Path: b.inside("files", file.key), Content: content, Executable: executable}})
	}
}

// givenFile adds the file that an attribute names, or whose text is in the one that
// ends in _content, or else fallback. With no text there is no file.
func (b *builder) givenFile(name, attribute, fallback string) {
	file, text := b.get(attribute), b.text(attribute+"_content")
	switch {
	case file != nil && text != "":
		b.failf("%s has both %s and %[2]s_content; keep one", b.spec.Rule.Name, attribute)
	case file != nil:
		content, _ := b.labelled(attribute, file)
		latin1 := b.Release.ReencodesText && !bytes.Equal(fromLatin1(content.Data), content.Data)
		b.add(Step{File: &File{Path: name, Content: content, Executable: true, Latin1: latin1}})
	case text != "" || fallback != "":
		b.write(name, cmp.Or(text, fallback))
	}
}

func (b *builder) workspaceCall() string {
	return fmt.Sprintf("workspace(name = %s)", syntax.Quote(b.Name, false))
}

func (b *builder) moduleFile(final bool) {
	urls, integrity := b.texts("remote_module_file_urls"), b.text("remote_module_file_integrity")
	if len(urls) > 0 {
		b.add(Step{File: &File{Path: "MODULE.bazel", Content: b.remote(urls, integrity), Final: final}})
	}
}

// localPatches adds the attribute patches. As under Bazel, they go to a
// program if one is named, or if an argument is anything but -pN.
func (b *builder) localPatches() {
	how := Patch{Strip: b.number("patch_strip"), Tool: b.text("patch_tool"), Directory: b.inside("patch_directory", b.text("patch_directory"))}
	args := b.texts("patch_args")
	implied := how.Strip == 0 && (b.Release.PatchStrip || b.get("patch_args") == nil)
	if how.Strip > 0 {
		args = slices.Insert(args, 0, "-p"+strconv.Itoa(how.Strip))
	}
	for _, arg := range args {
		digits, isStrip := strings.CutPrefix(arg, "-p")
		if strip, err := strconv.Atoi(digits); isStrip && err == nil && strip >= 0 {
			how.Strip = strip
		} else {
			how.Tool = cmp.Or(how.Tool, "patch")
		}
	}
	if how.Tool != "" {
		how.Strip, how.Args, how.ImpliedStrip = 0, args, implied
	}
	for _, file := range b.asList("patches", b.get("patches")) {
		patch := how
		patch.Content, _ = b.labelled("patches", file)
		b.add(Step{Patch: &patch})
	}
}

// The BUILD files of http_file and http_jar are Bazel's, byte for byte, so that
// the repos hash alike.
const (
	publicPackage = "package(default_visibility = [\"//visibility:public\"])\n\n"
	fileExport    = "exports_files([%s])\n\n"
	fileTargets   = "filegroup(\n    name = \"file\",\n    srcs = [%s],\n)\n"
	jarLoad       = "load(\"%s//java:java_import.bzl\", \"java_import\")\n\n"
	jarTarget     = "%s(\n  name = '%s',\n  %s = [%s],\n  visibility = ['//visibility:public'],\n)\n\n"
)

func (b *builder) httpFile() {
	name := cmp.Or(b.text("downloaded_file_path"), "downloaded")
	b.singleFile("file", "downloaded_file_path", name, b.truth("executable"))
	build, quoted := publicPackage, syntax.Quote(name, false)
	if b.Release.FileIsExported {
		build += fmt.Sprintf(fileExport, quoted)
	}
	b.write("file/BUILD", build+fmt.Sprintf(fileTargets, quoted))
}

func (b *builder) httpJar() {
	name := cmp.Or(b.text("downloaded_file_name"), "downloaded.jar")
	b.singleFile("jar", "downloaded_file_name", name, false)
	build, quoted := publicPackage, syntax.Quote(name, false)
	if repo := b.Release.JarRulesJava; repo != "" {
		build = fmt.Sprintf(jarLoad, repo) + build
	}
	b.write("jar/BUILD", build+fmt.Sprintf(jarTarget, "java_import", "jar", "jars", quoted)+fmt.Sprintf(jarTarget, "filegroup", "file", "srcs", quoted))
}

func (b *builder) singleFile(folder, attribute, name string, executable bool) {
	if name = b.inside(attribute, name); name == "." || name == "BUILD" || name == "BUILD.bazel" {
		b.failf("attribute %s of %s cannot be %q; choose another name", attribute, b.spec.Rule.Name, name)
	}
	b.add(Step{File: &File{Path: folder + "/" + name, Content: b.source(), Executable: executable}})
	b.write("WORKSPACE", b.workspaceCall())
}
