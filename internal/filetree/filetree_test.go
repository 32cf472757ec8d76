package filetree

import (
	"crypto/sha256"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func write(t *testing.T, dir, name, content string, perm os.FileMode) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), perm); err != nil {
		t.Fatal(err)
	}
}

func TestScanAndCopy(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	write(t, dir, "a/b", "b", 0o700)
	write(t, dir, "a.txt", "", 0o600)
	write(t, outside, "secret", "", 0o600)
	if err := os.Symlink(outside, filepath.Join(dir, "link")); err != nil {
		t.Fatal(err)
	}
	want := []Entry{
		{Path: "a.txt", Kind: File, Sum: sha256.Sum256(nil)},
		{Path: "a/b", Kind: Executable, Sum: sha256.Sum256([]byte("b"))},
		{Path: "link", Kind: Link, Target: filepath.ToSlash(outside)},
	}
	copied := filepath.Join(t.TempDir(), "copy")
	if err := Copy(t.Context(), dir, copied); err != nil {
		t.Fatal(err)
	}
	for _, tree := range []string{dir, copied} {
		if got, err := Scan(t.Context(), tree); err != nil || len(Compare(want, got)) > 0 {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
}

func TestStampFollowsEdits(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "f", "one", 0o644)
	_, first, _ := List(t.Context(), dir)
	_, again, _ := List(t.Context(), dir)
	write(t, dir, "f", "three", 0o644)
	_, edited, err := List(t.Context(), dir)
	if err != nil || first != again || first == edited {
		t.Errorf("stamps %x, %x, %x: %v", first, again, edited, err)
	}
}

func TestCompare(t *testing.T) {
	old := []Entry{{Path: "gone", Kind: File}, {Path: "link", Kind: Link, Target: "a"}, {Path: "same", Kind: File}}
	now := []Entry{{Path: "link", Kind: Link, Target: "b"}, {Path: "same", Kind: File}, {Path: "z", Kind: File}}
	want := []Change{{Path: "gone", Old: old[0]}, {"link", old[1], now[0]}, {Path: "z", New: now[2]}}
	if got := Compare(old, now); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDiffersInLineEndings(t *testing.T) {
	dir := t.TempDir()
	for _, test := range []struct {
		was, is string
		want    bool
	}{
		{"a\nb\n", "a\r\nb\r\n", true},
		{"a\r\nb", "a\nb", true},
		{"a\rb\n", "a\rb\r\n", true},
		{"a\nb\n", "a\r\nc\r\n", false},
		{"ab\n", "a\rb\n", false},
	} {
		write(t, dir, "f", test.is, 0o644)
		if got, err := DiffersInLineEndings(filepath.Join(dir, "f"), sha256.Sum256([]byte(test.was))); got != test.want || err != nil {
			t.Errorf("%q to %q: got %t, %v", test.was, test.is, got, err)
		}
	}
}
