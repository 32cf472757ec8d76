//go:build unix

package extract

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// oddFolder imitates other file systems on top of this machine's.
type oddFolder struct {
	folder
	path                     string
	noLinks, noCase, noSpace bool
}

func (f oddFolder) at(dir string) (opened folder, err error) {
	f.path = dir
	f.folder, err = openFolder(dir)
	return f, err
}

// onDisk returns the spelling under which the name exists.
func (f oddFolder) onDisk(name string) string {
	for _, entry := range must(os.ReadDir(f.path)) {
		if f.noCase && strings.EqualFold(entry.Name(), name) {
			return entry.Name()
		}
	}
	return name
}

func (f oddFolder) mkdir(name string) error { return f.folder.mkdir(f.onDisk(name)) }

func (f oddFolder) same(a, b string) bool { return f.folder.same(f.onDisk(a), f.onDisk(b)) }

func (f oddFolder) open(name string) (io.ReadCloser, bool, error) {
	return f.folder.open(f.onDisk(name))
}

func (f oddFolder) remove(name string, emptyFolder bool) error {
	return f.folder.remove(f.onDisk(name), emptyFolder)
}

func (f oddFolder) sub(name string) (child folder, err error) {
	name = f.onDisk(name)
	f.path = filepath.Join(f.path, name)
	f.folder, err = f.folder.sub(name)
	return f, err
}

func (f oddFolder) symlink(target, name string) error {
	if f.noLinks {
		return syscall.EPERM
	}
	return f.folder.symlink(target, f.onDisk(name))
}

func (f oddFolder) create(name string, executable bool) (io.WriteCloser, error) {
	out, err := f.folder.create(f.onDisk(name), executable)
	if f.noSpace {
		out = fullFile{out}
	}
	return out, err
}

type fullFile struct{ io.Closer }

func (fullFile) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestWithoutLinks(t *testing.T) {
	open := oddFolder{noLinks: true}.at
	run(t, []scenario{
		// https://github.com/bazelbuild/bazel/issues/10399
		{name: "file", open: open, data: tarOf("p/bar -> foo", "p/foo*=1"), want: []string{"p/bar*=1", "p/foo*=1"}, warning: "turn on Developer Mode"},
		{name: "chain", open: open, data: tarOf("a -> b", "b -> /d/f", "d/f=1"), want: []string{"a=1", "b=1", "d/f=1"}, warning: "were copied"},
		{name: "folder", open: open, data: tarOf("a -> d", "d/e/", "d/f=1", "d/l -> ../g", "g=2"), want: []string{"a/e/", "a/f=1", "a/l=2", "d/e/", "d/f=1", "d/l=2", "g=2"}, warning: "were copied"},
		{name: "nothing to copy", open: open, data: tarOf("a -> gone", "b -> ../outside/keep.txt", "c -> c", "d/up -> ..", "d/f=1"), want: []string{"d/f=1"}, warning: "left out"},
		{name: "cycle", open: open, data: tarOf("a/f=1", "a/l -> ../b", "b/l -> ../a"), want: []string{"a/f=1", "a/l/l/f=1", "b/l/f=1", "b/l/l/"}, warning: "were copied"},
		{name: "copies count", open: open, data: tarOf("f=12345", "a -> f", "b -> f"), opts: Options{MaxBytes: 14}, err: "--max_archive_bytes"},
	})
}

func TestWithoutCase(t *testing.T) {
	open := oddFolder{noCase: true}.at
	run(t, []scenario{
		{name: "later file wins", open: open, data: tarOf("Ab=1", "ab=2", "AB=3"), want: []string{"AB=3"}, warning: "collide"},
		{name: "folders merge", open: open, data: tarOf("Doc/a=1", "doc/s/b=2", "Doc/s/c=3", "doc/a=4"), want: []string{"Doc/a=4", "Doc/s/b=2", "Doc/s/c=3"}, warning: "collide"},
		{name: "hard link to itself", open: open, data: tarOf("a=1", "A => a"), want: []string{"A=1"}, warning: "collide"},
		{name: "file and folder", open: open, data: tarOf("build/f=1", "BUILD=2"), err: "use a file system that keeps case"},
		{name: "folder and file", open: open, data: tarOf("BUILD=2", "build/f=1"), err: "use a file system that keeps case"},
		{name: "file below a link", open: open, data: tarOf("DOOR -> ../outside", "door/f=evil"), err: "links are never followed"},
		{name: "link below a link", open: open, data: tarOf("DOOR -> ../outside", "door/l -> x"), err: "links are never followed"},
	})
}

func TestFullDisk(t *testing.T) {
	run(t, []scenario{{name: "write", open: oddFolder{noSpace: true}.at, data: tarOf("f=1"), err: `entry "f": no space left on device; the disk is full`}})
}

// https://github.com/golang/go/issues/34965
func TestOwnerKeepsItsBitsUnderAnyUmask(t *testing.T) {
	archive := filepath.Join(t.TempDir(), "a.tar")
	data := append(rawTar("plain", '0', 0o600, "1", ustar), rawTar("d/script", '0', 0o700, "2", ustar)...)
	check(os.WriteFile(archive, append(data, tarOf("d/another*=3")...), 0o644))
	for _, umask := range []fs.FileMode{0, 0o022, 0o077, 0o177, 0o777} {
		dest := filepath.Join(t.TempDir(), "dest")
		old := syscall.Umask(int(umask))
		_, err := Archive(t.Context(), archive, dest, Options{})
		syscall.Umask(old)
		check(err)
		for name, mode := range map[string]fs.FileMode{".": 0o755, "plain": 0o644, "d": 0o755, "d/script": 0o755, "d/another": 0o755} {
			if got, want := must(os.Stat(filepath.Join(dest, name))).Mode().Perm(), mode&^(umask&0o077); got != want {
				t.Errorf("umask %o: %s has mode %o, want %o", umask, name, got, want)
			}
		}
	}
}
