package main

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
)

// A server is far from any workspace, and has the release from the mirror.
func TestMirrorPageSuitsTheRelease(t *testing.T) {
	dir := t.TempDir()
	upstream, ws := startUpstream(t, dir), filepath.Join(dir, "ws")
	check(t, upstream.publishBuiltins("8.4.2"))
	check(t, writeFile(filepath.Join(ws, "MODULE.bazel"), ""))
	url, stop := startMirror(t, vendorerCommand(t, dir, dir, "mirror", "serve", "m", "--record", "--allow_host=files.invalid"))
	for _, c := range []struct{ release, flag string }{{"8.4.2", "--downloader_config"}, {"7.7.1", "--experimental_downloader_config"}} {
		vendorer(t, ws, "mirror", "create", "../m", "--registry="+upstream.url+"/registry", "--bazel_version="+c.release).Must(t)
		if _, page := httpGet(t, http.DefaultClient, url+"/"); !strings.Contains(page, "common "+c.flag+"=") {
			t.Errorf("once %s is added, the page lacks %s:\n%s", c.release, c.flag, page)
		}
	}
	check(t, stop())
}
