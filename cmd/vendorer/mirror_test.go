package main

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"vendorer/internal/mirror/mirrortest"
)

// startUpstream serves dir/www, with the modules that Bazel 7.7.1 itself asks for.
func startUpstream(t *testing.T, dir string) webRoot {
	www := filepath.Join(dir, "www")
	server := httptest.NewServer(http.FileServer(http.Dir(www)))
	t.Cleanup(server.Close)
	upstream := webRoot{www, server.URL}
	check(t, upstream.publishBuiltins("7.7.1"))
	return upstream
}

// mirroredWorkspace writes dir/ws, which depends on one version of the module a.
func mirroredWorkspace(t *testing.T, dir, registry, version string) string {
	ws := filepath.Join(dir, "ws")
	check(t, writeFile(filepath.Join(ws, ".bazelversion"), "7.7.1\n"))
	check(t, writeFile(filepath.Join(ws, ".bazelrc"), "common --registry="+registry+"\n"))
	check(t, writeFile(filepath.Join(ws, "MODULE.bazel"), fmt.Sprintf("bazel_dep(name = \"a\", version = %q)\n", version)))
	return ws
}

// The mirror is served with TLS and a log-in. A new version is missed, fetched
// outside with its dependency, and carried in while the server runs.
func TestMirrorServesSyncAndLearnsFromItsMisses(t *testing.T) {
	dir := t.TempDir()
	upstream := startUpstream(t, dir)
	for key, deps := range map[string]string{"a@1": "", "a@2": `bazel_dep(name = "b", version = "1")`, "b@1": ""} {
		name, version, _ := strings.Cut(key, "@")
		module := fmt.Appendf(nil, "module(name = %q, version = %q)\n%s\n", name, version, deps)
		_, err := upstream.publish(name, version, fstest.MapFS{"MODULE.bazel": {Data: module}}, fstest.MapFS{}, fstest.MapFS{})
		check(t, err)
	}
	ws := mirroredWorkspace(t, dir, strings.Replace(upstream.url, "//", "//user:hunter2@", 1)+"/registry", "1")
	vendorer(t, ws, "mirror", "create", "../outside").Must(t)
	vendorer(t, dir, "mirror", "export", "outside", "first").Must(t)
	vendorer(t, dir, "mirror", "import", "first", "inside").Must(t)
	if strings.Contains(textOf(t, dir, "first")+fmt.Sprint(mirrortest.Snapshot(filepath.Join(dir, "outside"))), "hunter2") {
		t.Error("the registry's password is in the mirror or the bundle")
	}

	issuer := httptest.NewTLSServer(nil)
	defer issuer.Close()
	key, err := x509.MarshalPKCS8PrivateKey(issuer.TLS.Certificates[0].PrivateKey)
	check(t, err)
	check(t, writeFile(filepath.Join(dir, "cert.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: issuer.Certificate().Raw}))))
	check(t, writeFile(filepath.Join(dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))))
	check(t, writeFile(filepath.Join(dir, "users"), "ci:word\n"))
	check(t, writeFile(filepath.Join(dir, ".netrc"), "machine 127.0.0.1 login ci password word\n"))
	url, stop := startMirror(t, vendorerCommand(t, dir, dir, "mirror", "serve", "inside", "--tls_cert=cert.pem", "--tls_key=key.pem", "--credentials=users"))
	if status, _ := httpGet(t, issuer.Client(), url); status != http.StatusUnauthorized {
		t.Errorf("with no log-in, got %d", status)
	}
	check(t, writeFile(filepath.Join(dir, "mirror.cfg"), vendorer(t, dir, "mirror", "config", "inside", "--url="+url, "--output=downloader").Must(t)))
	sync := func(version string) error {
		mirroredWorkspace(t, dir, upstream.url+"/registry", version)
		cmd := vendorerCommand(t, t.TempDir(), ws, "sync", "--downloader_config=../mirror.cfg", "--ca_file=../cert.pem")
		cmd.Env = append(cmd.Env, "NETRC="+filepath.Join(dir, ".netrc"))
		result := runCommand(cmd)
		t.Log(result.Stderr)
		return result.Err
	}
	check(t, sync("1"))
	if sync("2") == nil {
		t.Fatal("a version that the mirror lacks was vendored")
	}
	vendorer(t, dir, "mirror", "create", "outside", "--missing=inside/_vendorer/missing.txt").Must(t)
	vendorer(t, dir, "mirror", "export", "outside", "second", "--since=first").Must(t)
	vendorer(t, dir, "mirror", "import", "second", "inside").Must(t)
	check(t, sync("2"))
	check(t, stop())
}

// The workspace has the lines that send its builds to the mirror.
func TestMirrorCreateLooksPastItsOwnServer(t *testing.T) {
	dir := t.TempDir()
	upstream := startUpstream(t, dir)
	_, err := upstream.publish("a", "1", fstest.MapFS{"BUILD": {}}, fstest.MapFS{}, fstest.MapFS{})
	check(t, err)
	ws, registry := mirroredWorkspace(t, dir, upstream.url+"/registry", "1"), upstream.url+"/registry"
	url, stop := startMirror(t, vendorerCommand(t, dir, dir, "mirror", "serve", "m", "--record", "--allow_host=files.invalid"))
	config := vendorer(t, ws, "mirror", "config", "../m", "--url="+url, "--output=downloader").Must(t)
	if !strings.HasPrefix(config, "rewrite ") {
		t.Errorf("got %q", config)
	}
	check(t, writeFile(filepath.Join(ws, "mirror.cfg"), config))

	check(t, writeFile(filepath.Join(ws, ".bazelrc"), "common --registry="+registry))
	rc, err := os.OpenFile(filepath.Join(ws, ".bazelrc"), os.O_WRONLY|os.O_APPEND, 0)
	check(t, err)
	defer rc.Close()
	cmd := vendorerCommand(t, dir, ws, "mirror", "config", "../m", "--output=bazelrc")
	cmd.Stdout = rc
	check(t, cmd.Run())
	if got := textOf(t, ws, ".bazelrc"); got != "common --registry="+registry+"\ncommon --experimental_downloader_config=mirror.cfg\n" {
		t.Fatalf("appending to an unfinished line gave %q", got)
	}

	check(t, writeFile(filepath.Join(dir, "www", "tool.zip"), "zip"))
	check(t, writeFile(filepath.Join(ws, "misses"), registry+"/modules/a/1/MODULE.bazel\n"+upstream.url+"/tool.zip\n"))
	create := []string{"mirror", "create", "../m", "--missing=misses", "--strict"}
	for _, source := range []string{"--downloader_config=mirror.cfg", "--mirror=../m"} {
		result := vendorer(t, ws, append(create, source)...)
		if result.Err == nil || !strings.Contains(result.Stdout, "lacks it too") || len(mirrortest.Writer(t, filepath.Join(dir, "m")).Index().Entries()) > 0 {
			t.Errorf("with %s, a miss was not left open: %+v", source, result)
		}
	}
	result := vendorer(t, ws, create...)
	if !strings.Contains(result.Must(t), "holds 1 module version") || !strings.Contains(result.Stderr, "/tool.zip") || !strings.Contains(result.Stderr, "mirror.cfg leads to a mirror") {
		t.Errorf("got %+v", result)
	}
	check(t, stop())
}

// Each run is killed as it makes one of its requests.
func TestKilledMirrorCreateResumes(t *testing.T) {
	dir := t.TempDir()
	var left atomic.Int32
	kill := make(chan struct{}, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if left.Add(-1) == 0 {
			kill <- struct{}{}
		}
		http.FileServer(http.Dir(filepath.Join(dir, "www"))).ServeHTTP(w, r)
	}))
	defer server.Close()
	upstream := webRoot{filepath.Join(dir, "www"), server.URL}
	check(t, upstream.publishBuiltins("7.7.1"))
	_, err := upstream.publish("a", "1", fstest.MapFS{"BUILD": {}}, fstest.MapFS{}, fstest.MapFS{})
	check(t, err)
	ws := mirroredWorkspace(t, dir, server.URL+"/registry", "1")
	vendorer(t, ws, "mirror", "create", "../whole").Must(t)
	requests, draw := -left.Load(), rand.New(rand.NewPCG(1, 2))
	for range 4 {
		left.Store(requests - 1 - draw.Int32N(20))
		cmd := vendorerCommand(t, t.TempDir(), ws, "mirror", "create", "../resumed")
		check(t, cmd.Start())
		ended := make(chan struct{})
		go func() { _ = cmd.Wait(); close(ended) }()
		select {
		case <-kill:
			_ = cmd.Process.Kill() // it may have ended
			<-ended
		case <-ended: // it had less to ask for
		}
	}
	left.Store(-1)
	vendorer(t, ws, "mirror", "create", "../resumed").Must(t)
	got, want := mirrortest.Snapshot(filepath.Join(dir, "resumed")), mirrortest.Snapshot(filepath.Join(dir, "whole"))
	if fmt.Sprint(got) != strings.ReplaceAll(fmt.Sprint(want), "/whole/", "/resumed/") {
		t.Errorf("got\n%q\nwant\n%q", got, want)
	}
}
