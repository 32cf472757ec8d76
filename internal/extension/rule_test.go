package extension_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/extension"
	"vendorer/internal/extension/repoctx"
)

func TestDownloads(t *testing.T) {
	sum := fetch.SHA256([]byte("A\n"))
	f := open(t, withRule(fmt.Sprintf(`later = ctx.download(["https://h/a", "https://m/a"], "dir/a", %q, block = False)
missing = ctx.download("https://h/missing", "m", allow_fail = True)
insecure = ctx.download("http://h/a", "m", allow_fail = True)
ctx.download_and_extract("https://h/b.zip", "x", integrity = %q, stripPrefix = "top", rename_files = {"top/b": "top/c"},
    auth = {"https://h/b.zip": {"type": "pattern", "pattern": "Bearer <password>", "password": "p"}}, headers = {"accept": "z"})
bare = ctx.download("https://h/b.zip", "b.zip")
ctx.extract("b.zip", strip_prefix = "top")
ctx.rename("b", "y/b")
ctx.file("out", repr([later.wait().sha256 == %[1]q, ctx.read("dir/a"), missing.success, insecure.success, bare.success, ctx.read("x/c"), ctx.read("y/b")]))`,
		sum.Hex(), sum))+"-- www/a --\nA\n-- www/b --\nB\n")
	wantText(t, f.output(), `[True, "A\n", False, False, True, "B\n", "B\n"]`)
	var log []string
	for _, d := range f.mustRepo(ruleRepo).Downloads {
		log = append(log, fmt.Sprintf("%s>%s sum=%v got=%v", d.URLs, d.Output, d.Integrity == sum, d.Err == nil && d.Blob.Path != ""))
	}
	wantText(t, strings.Join(log, "\n"), `[https://h/a https://m/a]>a sum=true got=true
[https://h/missing]>m sum=false got=false
[http://h/a]>m sum=false got=false
[https://h/b.zip]> sum=true got=true
[https://h/b.zip]>b.zip sum=false got=true`)
	var sent []string
	for _, request := range f.requests {
		sent = append(sent, request.Auth["https://h/b.zip"].Get("Authorization"), request.Headers.Get("Accept"))
	}
	wantText(t, strings.Join(sent, ""), "Bearer pz")
}

func TestFailureKeepsDownloads(t *testing.T) {
	f := open(t, withRule("ctx.download('https://h/a', 'a')\nctx.download('https://h/gone', 'b')")+"-- www/a --\n")
	repo, err := f.Make(t.Context(), ruleRepo)
	wantError(t, err, "//:rule.bzl:3:17: download failed: https://h/gone: not found")
	if !errors.Is(err, fetch.ErrNotFound) || len(repo.Downloads) != 2 || repo.Dir != "" {
		t.Errorf("got %+v, %v", repo, err)
	}
}

func TestCauseCrossesRepos(t *testing.T) {
	f := open(t, strings.Replace(withRule("ctx.download('https://h/gone', 'b')"), "-- rule.bzl --", `use_extension("//:e.bzl", "e")
-- e.bzl --
e = module_extension(lambda ctx: ctx.read(Label("@r//:b")))
-- rule.bzl --`, 1))
	if _, err := f.extension("e"); !errors.Is(err, fetch.ErrNotFound) {
		t.Errorf("the cause is lost: %v", err)
	}
}

func TestWritesStayInside(t *testing.T) {
	const link = "ctx.symlink(ctx.workspace_root, 'w')\n"
	for _, body := range []string{
		`ctx.file(Label("//:keep"), "x")`,
		`ctx.file("../other/keep", "x")`,
		link + `ctx.file("w/keep", "x")`,
		link + `ctx.file("w/new/keep", "x")`,
		link + `ctx.template("w/keep", "w/rule.bzl")`,
		link + `ctx.download("https://h/a", "w/keep")`,
		link + `ctx.download_and_extract("https://h/a.zip", "w")`,
		link + `ctx.symlink("x", "w/new")`,
		link + `ctx.delete("w/keep")`,
		link + `ctx.rename("w/keep", "x")`,
		link + `ctx.execute(["true"], working_directory = "w/new")`,
		link + `ctx.patch("w/fix.patch")`,
		"ctx.symlink(ctx.workspace_root, '.')\nctx.file('keep', 'x')",
	} {
		f := open(t, withRule(body)+"-- keep --\nkept\n-- www/a --\n-- fix.patch --\n--- w/keep\n+++ w/keep\n@@ -1 +1 @@\n-kept\n+x\n")
		before, _ := os.ReadDir(f.options.Root)
		_, err := f.Make(t.Context(), ruleRepo)
		after, _ := os.ReadDir(f.options.Root)
		if kept, _ := os.ReadFile(filepath.Join(f.options.Root, "keep")); err == nil || string(kept) != "kept\n" || len(before) != len(after) {
			t.Errorf("%s: the error is %v, keep holds %q, and the workspace %v", body, err, kept, after)
		}
	}
}

func TestPlatforms(t *testing.T) {
	rule := `load("@local_config_platform//:constraints.bzl", "HOST_CONSTRAINTS")
def _impl`
	workspace := strings.Replace(withRule(`ctx.file("out", "|".join([ctx.os.name, ctx.os.arch, ctx.execute(["/bin/uname", "-m"]).stdout,
    ctx.execute(["sh", "-c", "echo $(uname -s) $PROCESSOR_ARCHITECTURE"]).stdout] + HOST_CONSTRAINTS).replace("\n", "").replace("@platforms//", ""))`), "def _impl", rule, 1)
	for text, want := range map[string]string{
		"darwin/aarch64": "mac os x|aarch64|arm64|Darwin|cpu:aarch64|os:osx",
		"macos/amd64":    "mac os x|x86_64|x86_64|Darwin|cpu:x86_64|os:osx",
		"windows/x86_64": "windows 11|amd64|x86_64|MSYS_NT-10.0 AMD64|cpu:x86_64|os:windows",
		"linux/s390x":    "linux|s390x|s390x|Linux|cpu:s390x|os:linux",
	} {
		platform, err := repoctx.ParsePlatform(text)
		if err != nil {
			t.Fatal(err)
		}
		f := open(t, workspace, on(platform.OS, platform.Arch))
		wantText(t, f.output(), want)
		wantText(t, f.mustRepo(ruleRepo).Inputs.Platform, "true")
	}
	_, err := repoctx.ParsePlatform("linux")
	wantError(t, err, "write OS/ARCH")
}

func TestReturnCodes(t *testing.T) {
	f := open(t, withRule(`ctx.file("out", str([ctx.execute(c).return_code for c in (["no-such-tool"], ["sh", "-c", "kill -9 $$"], ["sh", "-c", "exit 3"])]))`))
	wantText(t, f.output(), "[1, 137, 3]")
}

func TestPrograms(t *testing.T) {
	const pip = "-- bin/pip --\n#!/bin/sh\necho $PYTHONDONTWRITEBYTECODE > out\n" // a mock
	install := withRule("ctx.execute(['uname'])\nctx.execute(['pip', 'install', 'x'])") + pip

	f := open(t, install)
	wantText(t, f.output(), "1\n")
	wantText(t, f.mustRepo(ruleRepo).FetchingTool(), "pip install")

	for want, adjust := range map[error]func(*extension.Options){
		repoctx.ErrNoExecute:    func(o *extension.Options) { o.NoExecute = true },
		repoctx.ErrFetchingTool: func(o *extension.Options) { o.NoFetchingTools = true },
	} {
		f := open(t, install, adjust)
		repo, err := f.Make(t.Context(), ruleRepo)
		ran, _ := filepath.Glob(filepath.Join(f.options.Scratch, "external", "*", "out"))
		if !errors.Is(err, want) || repo.FetchingTool() != "pip install" || ran != nil {
			t.Errorf("got %v, %+v and %v; want %v", err, repo.Executed, ran, want)
		}
	}

	for command, want := range map[string]string{
		`["no-such-tool"]`:             "no-such-tool is not installed, or not on the PATH; then //:rule.bzl:2",
		`["sleep", "60"], timeout = 0`: "sleep did not end within 0s",
	} {
		_, err := open(t, withRule("fail(ctx.execute("+command+").return_code)")).Make(t.Context(), ruleRepo)
		wantError(t, err, want)
	}
}
