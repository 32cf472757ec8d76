package sbom

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	cdx "github.com/CycloneDX/cyclonedx-go"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"golang.org/x/tools/txtar"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/plan"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/recipe"
)

// fixture has a registry on a server and one on disk. Nothing fetches their sources.
const fixture = `
-- MODULE.bazel --
module(name = "app", version = "1.0")
bazel_dep(name = "lib", version = "1.0+build")
bazel_dep(name = "tool", version = "2.0", dev_dependency = True)
bazel_dep(name = "near", version = "1")
bazel_dep(name = "here")
single_version_override(module_name = "lib", patches = ["//:fix.patch"], patch_cmds = ["true"])
local_path_override(module_name = "here", path = "here")
use_repo(use_extension("//:ext.bzl", "ext"), "sdk")
-- BUILD --
-- fix.patch --
--- a.c
+++ a.c
@@ -1 +1 @@
-a
+b
-- tools.MODULE.bazel --
module(name = "bazel_tools")
-- here/MODULE.bazel --
module(name = "here", version = "0.1")
-- www/modules/lib/1.0/MODULE.bazel --
module(name = "lib", version = "1.0")
-- www/modules/lib/1.0/source.json --
{"url": "http://me:hunter2@127.0.0.1:1/lib 1.zip?private_token=hunter2&v=1", "integrity": "SUM",
 "mirror_urls": ["http://127.0.0.1:1/mirror.zip"], "patches": {"p.patch": "SUM"}, "overlay": {"BUILD": "SUM"}}
-- www/modules/tool/2.0/MODULE.bazel --
module(name = "tool", version = "2.0")
bazel_dep(name = "lib", version = "1.0")
-- www/modules/tool/2.0/source.json --
{"type": "git_repository", "remote": "git@127.0.0.1:a/tool.git", "commit": "0123456789abcdef0123456789abcdef01234567", "init_submodules": true}
-- disk/modules/near/1/MODULE.bazel --
module(name = "near", version = "1")
-- disk/modules/near/1/source.json --
{"url": "http://127.0.0.1:1/near.zip", "integrity": "SUM", "patches": {"n.patch": "SUM"}}
`

var sum = fetch.SHA256([]byte("any"))

func writeFixture(t *testing.T) string {
	t.Helper()
	files, err := txtar.FS(txtar.Parse([]byte(strings.ReplaceAll(fixture, "SUM", sum.String()))))
	if err != nil {
		t.Fatal(err)
	}
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err == nil {
		err = os.CopyFS(dir, files)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func serveFixture(t *testing.T) string {
	server := httptest.NewServer(http.FileServer(http.Dir(filepath.Join(writeFixture(t), "www"))))
	t.Cleanup(server.Close)
	return server.URL
}

// planFixture plans a new copy of the fixture. What its extension would give is
// put in by hand: a repo that is fed, a download of its own, and a gap.
func planFixture(t *testing.T, server string) (p *plan.Plan, dir string) {
	t.Helper()
	dir = writeFixture(t)
	inv, err := invocation.New(t.Context(), invocation.Options{
		Dir: dir, BazelVersion: "9.0.0", BazelTools: "tools.MODULE.bazel", CacheDir: t.TempDir(), NoBazel: true,
		BazelFlags: []string{"--registry=file://%workspace%/disk", "--registry=" + strings.Replace(server, "//", "//me:hunter2@", 1)},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer inv.Close()
	in, err := plan.Open(t.Context(), inv, plan.Request{})
	if err == nil {
		p, err = plan.Make(t.Context(), in, plan.Request{})
	}
	if err != nil {
		t.Fatal(err)
	}
	p.Repos = slices.DeleteFunc(p.Repos, func(repo plan.Repo) bool { return repo.Module == nil })
	for _, name := range []string{"+ext+sdk", "+ext"} {
		feed := recipe.Download{Role: recipe.RoleFile, Content: recipe.Content{URLs: []string{"http://127.0.0.1:1/sdk"}, Integrity: sum}}
		p.Repos = slices.Insert(p.Repos, 0, plan.Repo{Name: name, Extension: p.Graph.Extensions[0], Feeds: []recipe.Download{feed}})
	}
	p.Gaps = gap.List{
		{Cause: gap.Ignored, Subject: gap.OfRepo("lib+"), Reason: "it is ignored"},
		{Cause: gap.Failed, Subject: gap.Named("//:other.bzl%other"), Reason: "http://me:hunter2@127.0.0.1:1/index is down", Fix: "try again"},
	}
	return p, dir
}

// https://github.com/bazelbuild/bazel/issues/29399
func TestList(t *testing.T) {
	server := serveFixture(t)
	p, dir := planFixture(t, server)
	listing := List(p)
	var out bytes.Buffer
	if err := listing.WriteText(&out); err != nil {
		t.Fatal(err)
	}
	got := strings.NewReplacer(server, "SERVER", filepath.ToSlash(dir), "/DIR", sum.String(), "SUM", "\t", " ").Replace(out.String())
	repos, registry, _ := strings.Cut(got, "- registry ")
	const want = `@@+ext file http://127.0.0.1:1/sdk SUM
@@+ext+sdk file http://127.0.0.1:1/sdk SUM
@@lib+ archive http://127.0.0.1:1/lib%201.zip?private_token=REDACTED&v=1 SUM
@@lib+ archive http://127.0.0.1:1/mirror.zip SUM
@@lib+ file SERVER/modules/lib/1.0/overlay/BUILD SUM
@@lib+ patch SERVER/modules/lib/1.0/patches/p.patch SUM
@@lib+ file SERVER/modules/lib/1.0/MODULE.bazel sha256-Nm1h+96WkRgCeq4QMeCPE77Y8JBd5NALuuV8Iyi8Nqk=
@@near+ archive http://127.0.0.1:1/near.zip SUM
@@near+ patch file:///DIR/disk/modules/near/1/patches/n.patch SUM
@@near+ file file:///DIR/disk/modules/near/1/MODULE.bazel sha256-T3gKStUbKwGIsK84YDSg7Td819EOuNvAEf8DU28o9qQ=
@@tool+ git git@127.0.0.1:a/tool.git 0123456789abcdef0123456789abcdef01234567
@@tool+ file SERVER/modules/tool/2.0/MODULE.bazel sha256-mS2nhafywLq3wg2J+tYah0DUVeDHyOiiTWbvRKUipyU=
`
	if repos != want {
		t.Errorf("got\n%swant\n%s", repos, want)
	}
	if !strings.HasPrefix(registry, "SERVER/modules/lib/1.0/MODULE.bazel sha256-") || strings.Count(registry, "\n") != 4 {
		t.Errorf("the registry's files are\n%s", registry)
	}
	if got := fmt.Sprint(listing.NotListed); got != "[//:other.bzl%other: http://127.0.0.1:1/index is down (try again) @@tool+: its git submodules, if it has any, are named only in its checkout]" {
		t.Errorf("not listed: %s", got)
	}
	if data, err := json.Marshal(listing); err != nil || bytes.Contains(data, []byte("hunter2")) {
		t.Errorf("%v in %s", err, data)
	}
}

// compileSchema reads the schema that comes with the library. The compiler has
// no loader for the network.
func compileSchema(t *testing.T) *jsonschema.Schema {
	t.Helper()
	dir, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/CycloneDX/cyclonedx-go").Output()
	if err != nil {
		t.Fatal(err)
	}
	const base = "http://cyclonedx.org/schema/"
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	for _, name := range []string{"bom-1.6.schema.json", "spdx.schema.json", "jsf-0.82.schemax.json"} {
		data, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(dir)), "schema", name))
		if err != nil {
			t.Fatal(err)
		}
		document, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
		if err == nil {
			err = compiler.AddResource(base+strings.Replace(name, "schemax", "schema", 1), document)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return compiler.MustCompile(base + "bom-1.6.schema.json")
}

func TestCycloneDX(t *testing.T) {
	server := serveFixture(t)
	var bills [2]bytes.Buffer
	for i := range bills {
		p, dir := planFixture(t, server)
		if _, err := WriteCycloneDX(&bills[i], p, Options{Root: dir, Pinned: func(repo string) bool { return repo == "near+" }}); err != nil {
			t.Fatal(err)
		}
	}
	bill := bills[0].String()
	if bill != bills[1].String() || strings.Contains(bill, "hunter2") {
		t.Errorf("the bills of two checkouts differ, or hold a password:\n%s\n%s", bill, &bills[1])
	}
	schema := compileSchema(t)
	for text, valid := range map[string]bool{bill: true, strings.Replace(bill, `"SHA-256"`, `"SHA256"`, 1): false} {
		document, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		if err == nil {
			err = schema.Validate(document)
		}
		if (err == nil) != valid {
			t.Errorf("want valid = %t, got %v", valid, err)
		}
	}

	var bom cdx.BOM
	if err := json.Unmarshal([]byte(bill), &bom); err != nil {
		t.Fatal(err)
	}
	if got, want := summary(bom), `@@+ext +ext  required hashed
@@+ext+sdk sdk  required hashed
@@bazel_tools bazel_tools 9.0.0 
@@here+ here 0.1 required
@@lib+ lib 1.0 required hashed purl 2 patches Changed by patch_cmds.
@@near+ near 1 required hashed 1 patches Pinned: the vendored copy may hold edits that are not listed here.
@@tool+ tool 2.0 excluded purl
@@ -> [@@+ext @@+ext+sdk @@bazel_tools @@here+ @@lib+ @@near+ @@tool+]
@@tool+ -> [@@lib+]
incomplete`; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestPackageThatAToolFetches(t *testing.T) {
	p, dir := planFixture(t, serveFixture(t))
	p.Gaps = nil
	p.Repos = slices.DeleteFunc(p.Repos, func(repo plan.Repo) bool { return repo.Name == "tool+" })
	p.Unlisted.Add(gap.Tool, gap.OfRepo("+ext+sdk"), "it runs pip", "")
	for version, wantOmitted := range map[string]int{"1.17.0": 0, "": 1} {
		p.Repo("+ext+sdk").Package = purl.Package{Type: "pypi", Name: "six", Version: version}
		var bill bytes.Buffer
		omitted, err := WriteCycloneDX(&bill, p, Options{Root: dir})
		if err != nil || len(omitted) != wantOmitted {
			t.Errorf("version %q: the bill lacks %v, %v", version, omitted, err)
		}
		if complete := strings.Contains(bill.String(), `"aggregate": "complete"`); complete != (wantOmitted == 0) {
			t.Errorf("version %q: complete = %t", version, complete)
		}
		if got := List(p).NotListed; len(got) != 1 {
			t.Errorf("version %q: the list has no URL for it, yet lacks %v", version, got)
		}
	}
}

func summary(bom cdx.BOM) string {
	var lines []string
	for _, c := range *bom.Components {
		line := fmt.Sprintf("%s %s %s %s", c.BOMRef, c.Name, c.Version, c.Scope)
		if c.Hashes != nil && (*c.Hashes)[0].Value == sum.Hex() {
			line += " hashed"
		}
		if strings.HasPrefix(c.PackageURL, "pkg:bazel/"+c.Name+"@"+c.Version+"?repository_url=http:%2F%2F127.0.0.1") {
			line += " purl"
		}
		if c.Pedigree != nil {
			line += fmt.Sprintf(" %d patches %s", len(*c.Pedigree.Patches), c.Pedigree.Notes)
		}
		lines = append(lines, line)
	}
	for _, d := range *bom.Dependencies {
		if d.Dependencies != nil {
			lines = append(lines, fmt.Sprint(d.Ref, " -> ", *d.Dependencies))
		}
	}
	return strings.Join(append(lines, string((*bom.Compositions)[0].Aggregate)), "\n")
}

func TestPackageURLOfTheCentralRegistry(t *testing.T) {
	key, _ := modfile.ParseKey("zlib@1.3.1.bcr.3")
	if got := packageURL(&resolve.Module{Key: key, Registry: "https://bcr.bazel.build/"}); got != "pkg:bazel/zlib@1.3.1.bcr.3" {
		t.Error(got)
	}
}
