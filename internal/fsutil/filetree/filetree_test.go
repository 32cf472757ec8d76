package filetree

import (
	"crypto/sha256"
	"errors"
	"fmt"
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
	const files = 600 // more than one read of a folder gives
	for i := range files {
		write(t, dir, fmt.Sprintf("wide/%040d", i), "", 0o644)
		write(t, dir, fmt.Sprintf("deep/%d/%d/f", i%7, i%11), "", 0o644)
	}
	seen := map[Sum]string{}
	for _, step := range []struct {
		name string
		do   func() error
	}{
		{"nothing", func() error { return nil }},
		{"an edit", func() error { return os.WriteFile(filepath.Join(dir, "deep/3/4/f"), []byte("x"), 0o644) }},
		{"a new file", func() error { return os.WriteFile(filepath.Join(dir, "deep/new"), nil, 0o644) }},
		{"a renamed folder", func() error { return os.Rename(filepath.Join(dir, "deep/3"), filepath.Join(dir, "deep/three")) }},
		{"a removed file", func() error { return os.Remove(filepath.Join(dir, "deep/new")) }},
	} {
		if err := step.do(); err != nil {
			t.Fatal(err)
		}
		entries, listed, err := List(t.Context(), dir)
		stamp, stampErr := Stamp(t.Context(), dir)
		if err != nil || stampErr != nil || len(entries) < files+7*11 || listed != stamp {
			t.Fatalf("after %s: %d entries, stamps %x and %x: %v, %v", step.name, len(entries), listed, stamp, err, stampErr)
		}
		if earlier, same := seen[stamp]; same {
			t.Errorf("the stamp after %s is that after %s", step.name, earlier)
		}
		seen[stamp] = step.name
	}
}

func TestRemoveFollowsNoLink(t *testing.T) {
	dir, outside := filepath.Join(t.TempDir(), "dir"), t.TempDir()
	write(t, dir, "locked/f", "", 0o644)
	write(t, outside, "kept", "", 0o644)
	if err := errors.Join(os.Symlink(outside, filepath.Join(dir, "link")), os.Chmod(filepath.Join(dir, "locked"), 0o500), Remove(dir)); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Lstat(dir); err == nil {
		t.Error("the folder is still there")
	}
	if _, err := os.Lstat(filepath.Join(outside, "kept")); err != nil {
		t.Error(err)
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
