package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"vendorer/internal/realtest"
)

func TestRealMirrorInABucket(t *testing.T) {
	realtest.World(t)
	dir := t.TempDir()
	s3 := startS3(t, filepath.Join(dir, "s3"))
	run := func(args ...string) realtest.Result {
		return runCommand(s3.command(t, dir, append([]string{"mirror"}, args...)...))
	}
	upstream := startUpstream(t, dir)
	host := strings.TrimPrefix(upstream.url, "http://")
	const bucket = "s3://deps/a b"
	public := s3.url + "/deps/a%20b/" + host

	// Each writer adds versions of one module, while a reader looks on.
	var versions []string
	var writers sync.WaitGroup
	for writer := range 2 {
		var flags []string
		for i := range 3 {
			version := fmt.Sprintf("%d.%d", writer, i)
			_, err := upstream.publish("m", version, fstest.MapFS{"data": {Data: []byte(version)}}, fstest.MapFS{"p.patch": {}}, fstest.MapFS{})
			check(t, err)
			versions, flags = append(versions, version), append(flags, "--module=m@"+version)
		}
		writers.Go(func() {
			for _, flag := range flags {
				if result := run("create", bucket, flag, "--registry="+upstream.url+"/registry", "--bazel_version=7.7.1", "--nobazel"); result.Err != nil {
					t.Errorf("%v\n%s", result.Err, result.Stderr)
				}
			}
		})
	}
	done := make(chan struct{})
	go func() { writers.Wait(); close(done) }()
	var metadata struct{ Versions []string }
	for writing := true; writing; {
		select {
		case <-done:
			writing = false
		case <-time.After(10 * time.Millisecond):
		}
		if status, body := httpGet(t, http.DefaultClient, public+"/registry/modules/m/metadata.json"); status == http.StatusOK {
			check(t, json.Unmarshal([]byte(body), &metadata))
		}
		for _, version := range versions {
			visible := slices.Contains(metadata.Versions, version)
			for _, file := range []string{"/registry/modules/m/%s/MODULE.bazel", "/registry/modules/m/%s/source.json", "/archives/m-%s.tar.gz"} {
				status, _ := httpGet(t, http.DefaultClient, public+fmt.Sprintf(file, version))
				if visible && status != http.StatusOK || status != http.StatusOK && status != http.StatusNotFound {
					t.Errorf("a reader that sees m@%s (%v) gets %d for %s", version, visible, status, file)
				}
				visible = visible || status == http.StatusOK
			}
		}
	}
	if !slices.Equal(metadata.Versions, versions) {
		t.Errorf("metadata.json lists %v, want %v", metadata.Versions, versions)
	}
	run("verify", bucket).Must(t)

	// A file above the size from which uploads come in parts.
	big := strings.Repeat("0123456789", 2<<20)
	check(t, writeFile(filepath.Join(upstream.dir, "big"), big))
	check(t, writeFile(filepath.Join(dir, "missing.txt"), upstream.url+"/big?v=1\n"))
	run("create", bucket, "--missing=missing.txt", "--bazel_version=7.7.1").Must(t)
	url, _ := startMirror(t, s3.command(t, dir, "mirror", "serve", bucket))
	for _, c := range []struct {
		path, byteRange string
		status          int
		body            string
	}{
		{"/big?v=1", "", 200, big},
		{"/big?v=1", "bytes=17000002-17000004", 206, "234"},
		{"/registry/bazel_registry.json", "", 200, "{}\n"},
		{"/registry/modules/none/1/MODULE.bazel", "", 404, "not in the mirror\n"},
	} {
		if status, body := httpGet(t, http.DefaultClient, url+"/"+host+c.path, "Range", c.byteRange); status != c.status || body != c.body {
			t.Errorf("%s: got %d %.50q", c.path, status, body)
		}
	}

	head, err := http.NewRequestWithContext(t.Context(), http.MethodHead, public+"/archives/m-0.0.tar.gz", nil)
	check(t, err)
	response, err := http.DefaultClient.Do(head)
	check(t, err)
	if check(t, response.Body.Close()); response.Header.Get("Content-Encoding") != "" {
		t.Errorf("the bucket gives the headers %v, which git refuses", response.Header)
	}

	// Bundles go out of a bucket and into one.
	run("export", bucket, "bundle").Must(t)
	run("import", "bundle", "s3://deps/copy").Must(t)
	check(t, os.WriteFile(filepath.Join(dir, "s3/objects/deps/copy", host, "archives/m-0.0.tar.gz"), []byte("other"), 0o666))
	if result := run("verify", "s3://deps/copy"); result.Err == nil || !strings.Contains(result.Stdout, "changed    "+host+"/archives/m-0.0.tar.gz") {
		t.Errorf("a changed object gives %v\n%s%s", result.Err, result.Stdout, result.Stderr)
	}

	wrongKey := s3.command(t, dir, "mirror", "verify", bucket)
	wrongKey.Env = append(wrongKey.Env, "AWS_SECRET_ACCESS_KEY=hunter2")
	for want, result := range map[string]realtest.Result{"check AWS_ACCESS_KEY_ID": runCommand(wrongKey), "has no bucket none": run("verify", "s3://none/x")} {
		if result.Err == nil || !strings.Contains(result.Stderr, want) || strings.Contains(result.Stderr, "hunter2") {
			t.Errorf("got %v and %q, want %q", result.Err, result.Stderr, want)
		}
	}

	// A bucket that is down is not an empty one.
	_ = s3.stop()
	if status, _ := httpGet(t, http.DefaultClient, url+"/"+host+"/registry/modules/other/1/MODULE.bazel"); status != http.StatusInternalServerError {
		t.Errorf("with the bucket down, got %d", status)
	}
}
