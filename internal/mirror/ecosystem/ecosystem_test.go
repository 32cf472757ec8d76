package ecosystem

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/limits"
)

func read(t *testing.T, cmd Command) Reading {
	t.Helper()
	for _, eco := range All() {
		if reading, ok := eco.Read(cmd); ok {
			return reading
		}
	}
	t.Fatalf("%q is of no ecosystem", cmd.Args)
	return Reading{}
}

func TestRead(t *testing.T) {
	const lock = "\ufeff# a comment\r\n-i https://index.example\r\nA_b[x]==1.0 ; os_name == 'nt' \\\r\n  --hash=sha256:00 # via c\r\n-r more.txt"
	dir := t.TempDir()
	for name, text := range map[string]string{
		"lock.txt": lock, "more.txt": "c==2 --hash=sha256:00\n-r lock.txt\n",
		"go.sum": "example.com/a v1.0.0 h1:x\r\nexample.com/a v1.0.0/go.mod h1:y\r\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct{ command, wants, uncovered string }{
		{"bin/fetch_repo -dest=x -importpath=example.com/a -version=v1.0.0 -sum=h1:x", "example.com/a v1.0.0", ""},
		{"go build ./...", "example.com/a v1.0.0", ""},
		{"go mod download example.com/b@v1.2.0", "example.com/b v1.2.0", ""},
		{"go mod download example.com/b@latest", "", "no go.sum says"},
		{"python3 -m pip install -r lock.txt -t out", "a-b 1.0, c 2", ""},
		{"python -m x.wheel_installer --requirement wheel==1 --isolated", "wheel 1", ""},
		{"pip3 wheel --no-deps wheel==1", "wheel 1", ""},
		{"pip download a==1", "a 1", "may fetch more"},
		{"pip download --no-deps a>=1", "", "not pinned"},
		{"pip --isolated download --no-deps a==1", "a 1", "--isolated"},
		{"pip download --no-deps a@https://u:secret@files.example/a.whl", "", "from that address"},
	} {
		reading := read(t, Command{Args: strings.Fields(c.command), Dir: dir})
		var wants []string
		for _, want := range reading.Wants {
			wants = append(wants, want.Package().Name+" "+want.Package().Version)
		}
		if got := strings.Join(wants, ", "); got != c.wants || (reading.Uncovered == "") != (c.uncovered == "") ||
			!strings.Contains(reading.Uncovered, c.uncovered) || strings.Contains(reading.Uncovered, "secret") {
			t.Errorf("%s wants %q and lacks %q; want %q and %q", c.command, got, reading.Uncovered, c.wants, c.uncovered)
		}
	}
}

func TestFilesOfARequirement(t *testing.T) {
	const (
		linux, old, musl = "a-1.0-cp311-abi3-manylinux2014_x86_64.whl", "a-1.0-cp39-cp39-manylinux2014_x86_64.whl", "a-1.0-cp312-cp312-musllinux_1_1_aarch64.whl"
		mac, source      = "a-1.0-cp312-cp312-macosx_11_0_universal2.whl", "a-1.0.tar.gz"
		forged, unhashed = "a-1.0-py3-none-win_amd64.whl", "a-1.0-py3-none-win32.whl"
	)
	hash := func(text string) string { return fetch.SHA256([]byte(text)).Hex() }
	var page, hashes string
	for _, name := range []string{linux, old, musl, mac, source, forged, "a-2.0.tar.gz"} {
		page, hashes = page+fmt.Sprintf(`<a href="../../files/%s#sha256=%s">x</a>`, name, hash(name)), hashes+" --hash=sha256:"+hash(name)
	}
	page += `<a href="/files/` + unhashed + `">x</a><a href="file:///a-1.0-py3-none-any.whl">x</a>`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch name := path.Base(r.URL.Path); name {
		case "a":
			fmt.Fprint(w, page)
		case forged:
			fmt.Fprint(w, "other bytes")
		default:
			fmt.Fprint(w, name)
		}
	}))
	defer server.Close()
	client, err := fetch.New(fetch.Options{CacheDir: t.TempDir(), Retries: -1})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	linuxAndMac := []Platform{{"linux", "amd64"}, {"macos", "arm64"}}
	for _, c := range []struct {
		platforms []Platform
		hashes    string
		want      []string // none if it is refused
	}{
		{[]Platform{{"linux", "amd64"}}, hashes, []string{linux}},
		{[]Platform{{"linux", "amd64"}}, "", []string{linux}},
		{[]Platform{{"macos", "arm64"}}, hashes, []string{mac}},
		{[]Platform{{"linux", "arm64"}}, hashes, []string{musl, source}},
		{[]Platform{{"windows", "386"}}, " --hash=sha256:" + hash(unhashed), []string{unhashed}},
		{[]Platform{{"windows", "386"}}, " --hash=sha256:" + hash("?"), nil},
		{[]Platform{{"windows", "amd64"}}, hashes, nil},
		{[]Platform{{"linux", "amd64"}}, " --hash=sha256:" + hash("?"), nil},
		// One platform's wheel has changed since it was locked.
		{linuxAndMac, " --hash=sha256:" + hash(linux) + " --hash=sha256:" + hash("?"), nil},
		// The lock file is that of one platform.
		{linuxAndMac, " --hash=sha256:" + hash(linux), []string{linux}},
	} {
		want := read(t, Command{Env: map[string]string{"PIP_CONFIG_FILE": os.DevNull}, Args: []string{
			"python", "-m", "x.wheel_installer", "--requirement", "A==1" + c.hashes,
			"--extra_pip_args", `{"arg": ["--python-version=3.12", "--index-url", "` + server.URL + `/simple"]}`,
		}}).Wants[0]
		downloads, err := want.Fetch(t.Context(), NewWorkspace(c.platforms, nil), Upstream{Client: client, Limits: limits.Default()})
		var got []string
		for _, d := range downloads {
			got = append(got, strings.TrimPrefix(d.URL, server.URL+"/files/"))
		}
		if refused := err != nil && strings.Contains(err.Error(), "a==1 is refused"); !slices.Equal(got, c.want) || refused != (c.want == nil) {
			t.Errorf("on %v, got %q (%v), want %q", c.platforms, got, err, c.want)
		}
	}
}

func TestVersionMatches(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"1.0", "1.0.0"}: true, {"1.0", "1.0+cpu"}: true, {"1.0+cpu", "1.0+gpu"}: false, {"1.0-Alpha.1", "1a1"}: true,
		{"1.0", "1.0.post1"}: false, {"1.0.1", "1.1"}: false, {"1.10", "1.1"}: false, {"2024.01", "2024.1"}: true,
	} {
		if versionMatches(pair[0], pair[1]) != want {
			t.Errorf("==%s on %s: want %v", pair[0], pair[1], want)
		}
	}
}

func TestGoProxies(t *testing.T) {
	got := goProxies("a.example|https://b.example/go/, direct,https://never.example")
	if want := []goProxy{{"https://a.example", true}, {"https://b.example/go", false}, {"direct", false}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyListingsAreRelayed(t *testing.T) {
	for _, eco := range All() {
		for _, key := range []string{"p.example/a.example/b/@v/v1.0.0.info", "other.example/a.example/@v/list", "_vendorer/python/simple/../index.html"} {
			if _, _, err := eco.Relay(t.Context(), key, func() []string { return []string{"https://p.example"} }, nil); !errors.Is(err, ErrNoListing) {
				t.Errorf("%s relays %s: %v", eco.Name(), key, err)
			}
		}
	}
}
