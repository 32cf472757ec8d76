package repoctx

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The commands are only read, never run.
func TestFetcher(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "get.sh"), []byte("#!/bin/bash\n# no wget here\nif X=1 curl \\\n -o f; then :; fi\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"/sdk/bin/go,mod,download":                       "go download",
		"env,-i,GO111MODULE=off,go,run,x.go":             "",
		"go,run,x.go":                                    "",
		"go,run,example.invalid/x@v1":                    "go run",
		"sh,-c,cd x && go build":                         "go build",
		"fetch_repo,-dest,x,-no-fetch":                   "",
		"go,version":                                     "",
		"env,-i,A=b,/tools/fetch_repo,--dest,x":          "fetch_repo",
		"python3.12,-m,pip,--isolated,wheel,x":           "pip wheel",
		"python3,-m,a.wheel_installer,--requirement,x":   "pip",
		"python3,-m,a.wheel_installer,--whl-file,x":      "",
		"python3,-c,print(1)":                            "",
		"java,-noverify,-jar,/x/coursier.jar,fetch":      "coursier",
		`C:\node\npm.cmd,ci`:                             "npm ci",
		"node,/x/pnpm.cjs,install":                       "pnpm install",
		"cargo,build,--offline":                          "",
		"/x/cargo-bazel,generate,--lockfile,l":           "",
		"/x/cargo-bazel,generate,--repin":                "cargo-bazel --repin",
		"git,-C,x,fetch,origin":                          "git fetch",
		"git,rev-parse,HEAD":                             "",
		"curl,--version":                                 "",
		"bash,-c,cd x && git clone y":                    "git clone",
		"bash,-c,echo curl; command -v wget; rm -r pip/": "",
		"./get.sh":       "curl",
		"bash,-e,get.sh": "curl",
		"cat,get.sh":     "",
	} {
		if got := (command{args: strings.Split(line, ","), dir: dir}).fetcher(); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
	for _, c := range []struct{ file, want string }{{"go.mod", "go build"}, {"vendor/modules.txt", ""}} {
		path := filepath.Join(dir, c.file)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("require x v1"), 0o600)); err != nil {
			t.Fatal(err)
		}
		if got := (command{args: []string{"go", "build", "./x"}, dir: dir}).fetcher(); got != c.want {
			t.Errorf("with %s: got %q, want %q", c.file, got, c.want)
		}
	}
	local := command{args: []string{"go", "install", "./x"}, env: map[string]string{"GOPROXY": "off"}}
	if got := local.fetcher(); got != "" {
		t.Errorf("with no proxy: got %q", got)
	}
}
