package kept

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestNativePlatform(t *testing.T) {
	padded := func(start string) []byte { return []byte(start + strings.Repeat("\x00", 32)) }
	macOS := padded("\xcf\xfa\xed\xfe\x0c\x00\x00\x01")
	for _, c := range []struct {
		name string
		head []byte
		want string
	}{
		{"bin/tool", macOS, "macos/arm64"},
		{"testdata/tool", macOS, ""},
		{"A.class", padded("\xca\xfe\xba\xbe"), ""},
		{"tool.exe", padded("MZ..PE"), "windows/"},
		{"site-packages/launcher.exe", padded("MZ..PE"), ""},
		{"linux_x86_64-1.0-py3-none-any.whl", nil, ""},
		{"a-1.0-cp313-cp313-manylinux2014_aarch64.manylinux_2_17_aarch64.whl", nil, "linux/arm64"},
		{"a-1.0-cp313-abi3-macosx_11_0_universal2.whl", nil, "macos/"},
		{"a.dist-info/WHEEL", []byte("Wheel-Version: 1.0\r\nTag: py3-none-win_amd64\r\n"), "windows/amd64"},
	} {
		got := ""
		if platform, ok := nativePlatform(c.name, c.head); ok {
			got = platform.String()
		}
		if got != c.want {
			t.Errorf("%s is for %q, want %q", c.name, got, c.want)
		}
	}
}

func TestPrivateTextIsFoundAnywhere(t *testing.T) {
	const secret = "a secret text"
	dir := t.TempDir()
	for name, before := range map[string]int{"first": 0, "straddling": chunkSize + len(secret) - 4, "last": 3 * chunkSize} {
		if err := os.WriteFile(filepath.Join(dir, name), append(make([]byte, before), secret...), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	folder, err := Inspect(t.Context(), Options{Dir: dir, Private: []string{secret}})
	if err != nil || !slices.Equal(folder.Private, []string{"first", "last", "straddling"}) {
		t.Errorf("got %+v, %v", folder, err)
	}
}
