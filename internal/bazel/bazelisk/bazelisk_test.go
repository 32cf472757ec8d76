package bazelisk

import (
	"strings"
	"testing"
)

func TestURLs(t *testing.T) {
	for _, c := range []struct {
		settings Settings
		version  string
		want     string // the first URL, or part of the error
		count    int
	}{
		{Settings{}, "8.4.2", "https://releases.bazel.build/8.4.2/release/bazel-8.4.2-windows-arm64.exe", 2},
		{Settings{}, "9.0.0rc1", "https://releases.bazel.build/9.0.0/rc1/bazel-9.0.0rc1-windows-arm64.exe", 2},
		{Settings{}, "9.0.0-pre.20250101.1", "https://releases.bazel.build/9.0.0/rolling/9.0.0-pre.20250101.1/bazel-9.0.0-pre.20250101.1-windows-arm64.exe", 2},
		{Settings{Fork: "me"}, "8.4.2", "https://github.com/me/bazel/releases/download/8.4.2/bazel-8.4.2-windows-arm64.exe", 1},
		{Settings{BaseURL: "http://h/b/", NoJDK: "1"}, "8.4.2", "http://h/b/8.4.2/bazel_nojdk-8.4.2-windows-arm64.exe", 1},
		{Settings{BaseURL: "http://h/github.com/bazelbuild/bazel/releases/download"}, "8.4.2", "http://h/github.com/", 3},
		{Settings{FormatURL: "http://h/%v/%o%%20%m%e?%h", SHA256: "ab"}, "8.4.2", "http://h/8.4.2/windows%20arm64.exe?ab", 1},
		{Settings{FormatURL: "http://h/%20"}, "8.4.2", "unknown placeholder %2", 0},
	} {
		binary, err := c.settings.Binary(c.version, "windows", "arm64")
		if err != nil {
			t.Fatal(err)
		}
		urls, err := binary.URLs()
		if err != nil && (c.count > 0 || !strings.Contains(err.Error(), c.want)) || err == nil && (len(urls) != c.count || !strings.HasPrefix(urls[0], c.want)) {
			t.Errorf("%+v, %s: got %q, %v; want %d, first %s", c.settings, c.version, urls, err, c.count, c.want)
		}
	}
}
