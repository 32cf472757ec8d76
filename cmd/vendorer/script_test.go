package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"vendorer/internal/fsutil/filetree"
)

// TestMain puts the real command on the PATH, as vendorer.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"vendorer": main})
}

// TestScript runs testdata/script/*.txtar. Besides testscript's own commands:
//
//	exits CODE PROGRAM ARG...  exec that wants one exit code
//	serve DIR [VAR]            serve DIR on loopback, and set $VAR (URL) and $VAR_HOST
//	stopserving [VAR]          stop that server
//	world [RELEASE]            serve www; publish; point ws/.bazelrc and ws/.bazelversion at it; cd ws
//	publish                    put the modules of src in the registry: see webRoot.publishFolder
//	expand FILE...             replace $VARIABLES in files
//	append FILE LINE           add a line to a file
//	replace FILE OLD NEW       replace text in a file, which must hold it
//	snapshot DIR FILE          list the paths, kinds, hashes and link targets below DIR
//
// A server logs the path of each request to $WORK/requests.log. It answers a
// path with the status in the file PATH.status, if there is one, and then with
// the Location in PATH.location. A file "login" has it demand that USER:PASSWORD.
func TestScript(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, sealedEnv(env.WorkDir)...)
			env.Values[serversKey{}] = map[string]*httptest.Server{}
			return os.Mkdir(env.Getenv("HOME"), 0o777)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": cmdExits, "serve": cmdServe, "stopserving": cmdStopServing, "world": cmdWorld, "publish": cmdPublish,
			"expand": cmdExpand, "append": cmdAppend, "replace": cmdReplace, "snapshot": cmdSnapshot,
		},
	})
}

// sealedEnv returns an environment with a home and a cache of its own in dir.
// Its proxy, which loopback addresses bypass, is a closed port on loopback, so
// no mistake in a test can reach another machine. Bazel itself is asked for at
// that port too.
func sealedEnv(dir string) []string {
	return []string{
		"HOME=" + filepath.Join(dir, "home"), "VENDORER_CACHE_DIR=" + filepath.Join(dir, "cache"),
		"HTTP_PROXY=http://127.0.0.1:1", "HTTPS_PROXY=http://127.0.0.1:1", "NO_PROXY=127.0.0.1,localhost", "GIT_CONFIG_NOSYSTEM=1",
		"BAZELISK_BASE_URL=http://127.0.0.1:1", "BAZELISK_FORMAT_URL=",
		"GIT_AUTHOR_NAME=test", "GIT_AUTHOR_EMAIL=test@example.invalid", "GIT_COMMITTER_NAME=test", "GIT_COMMITTER_EMAIL=test@example.invalid",
	}
}

type serversKey struct{}

func servers(ts *testscript.TestScript) map[string]*httptest.Server {
	return ts.Value(serversKey{}).(map[string]*httptest.Server)
}

func argOr(args []string, i int, fallback string) string {
	if i < len(args) {
		return args[i]
	}
	return fallback
}

func cmdExits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func cmdServe(ts *testscript.TestScript, _ bool, args []string) {
	dir, variable := ts.MkAbs(args[0]), argOr(args, 1, "URL")
	log := filepath.Join(ts.Getenv("WORK"), "requests.log")
	var mu sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		err := appendLine(log, r.URL.Path)
		mu.Unlock()
		status, _ := os.ReadFile(filepath.Join(dir, filepath.Clean(r.URL.Path)+".status"))
		login, _ := os.ReadFile(filepath.Join(dir, "login"))
		if user, password, _ := r.BasicAuth(); login != nil && strings.TrimSpace(string(login)) != user+":"+password {
			w.WriteHeader(http.StatusUnauthorized)
		} else if code, _ := strconv.Atoi(strings.TrimSpace(string(status))); code != 0 {
			if location, err := os.ReadFile(filepath.Join(dir, filepath.Clean(r.URL.Path)+".location")); err == nil {
				w.Header().Set("Location", strings.TrimSpace(string(location)))
			}
			w.WriteHeader(code)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusTeapot)
		} else {
			http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
		}
	}))
	ts.Defer(server.Close)
	servers(ts)[variable] = server
	ts.Setenv(variable, server.URL)
	ts.Setenv(variable+"_HOST", server.Listener.Addr().String())
}

func cmdStopServing(ts *testscript.TestScript, _ bool, args []string) {
	servers(ts)[argOr(args, 0, "URL")].Close()
}

func webRootOf(ts *testscript.TestScript) webRoot {
	return webRoot{filepath.Join(ts.Getenv("WORK"), "www"), ts.Getenv("URL")}
}

func cmdWorld(ts *testscript.TestScript, _ bool, args []string) {
	work, version := ts.Getenv("WORK"), argOr(args, 0, "7.7.1")
	if servers(ts)["URL"] == nil {
		cmdServe(ts, false, []string{filepath.Join(work, "www")})
	}
	ts.Check(webRootOf(ts).publishBuiltins(version))
	cmdPublish(ts, false, nil)
	ts.Check(writeFile(filepath.Join(work, "ws", ".bazelversion"), version+"\n"))
	if rc, line := filepath.Join(work, "ws", ".bazelrc"), "common --registry="+ts.Getenv("URL")+"/registry"; !fileHas(rc, line) {
		ts.Check(appendLine(rc, line))
	}
	ts.Check(ts.Chdir(filepath.Join(work, "ws")))
}

func fileHas(path, text string) bool {
	data, err := os.ReadFile(path)
	return err == nil && strings.Contains(string(data), text)
}

func cmdPublish(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Check(webRootOf(ts).publishFolder(filepath.Join(ts.Getenv("WORK"), "src"), ts.Setenv))
}

func cmdExpand(ts *testscript.TestScript, _ bool, args []string) {
	for _, name := range args {
		ts.Check(writeFile(ts.MkAbs(name), os.Expand(ts.ReadFile(name), func(variable string) string {
			if value := ts.Getenv(variable); value != "" {
				return value
			}
			return "$" + variable // such as $1 in a downloader config
		})))
	}
}

func cmdAppend(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(appendLine(ts.MkAbs(args[0]), args[1]))
}

func cmdReplace(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(replaceIn(ts.MkAbs(args[0]), args[1], args[2]))
}

func cmdSnapshot(ts *testscript.TestScript, _ bool, args []string) {
	listing, err := snapshot(ts.MkAbs(args[0]))
	ts.Check(err)
	ts.Check(writeFile(ts.MkAbs(args[1]), listing))
}

// snapshot lists a tree, less git's own folder.
func snapshot(dir string) (string, error) {
	entries, err := filetree.Scan(context.Background(), dir)
	var listing strings.Builder
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Path, ".git/") {
			fmt.Fprintf(&listing, "%c %.8x %s %s\n", entry.Kind, entry.Sum, entry.Path, entry.Target)
		}
	}
	return listing.String(), err
}

func writeFile(path, content string) error {
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666))
}

func appendLine(path, line string) error {
	old, _ := os.ReadFile(path) // it may be new
	return writeFile(path, string(old)+line+"\n")
}

func replaceIn(path, old, now string) error {
	data, err := os.ReadFile(path)
	if err == nil && !strings.Contains(string(data), old) {
		err = fmt.Errorf("%s does not hold %q", path, old)
	}
	if err != nil {
		return err
	}
	return writeFile(path, strings.ReplaceAll(string(data), old, now))
}
