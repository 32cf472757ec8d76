package extract

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// folder is an open directory. Names are single segments, and no method
// follows a link.
type folder interface {
	// mkdir, create and symlink fail with fs.ErrExist if the name is taken.
	mkdir(name string) error
	create(name string, executable bool) (io.WriteCloser, error)
	symlink(target, name string) error
	// sub fails with errNotFolder for a file or a link.
	sub(name string) (folder, error)
	// open fails with errNotFile for anything but a regular file.
	open(name string) (content io.ReadCloser, executable bool, err error)
	// remove fails with errIsFolder for a folder, unless that is empty and
	// emptyFolder is set.
	remove(name string, emptyFolder bool) error
	// same reports whether two names are one file.
	same(a, b string) bool
	close()
}

var (
	errNotFolder = errors.New("not a folder")
	errNotFile   = errors.New("not a regular file")
	errIsFolder  = errors.New("is a folder")
)

const (
	plainMode       = 0o644
	executableMode  = 0o755
	ownerBits       = 0o700
	ownerExecutable = 0o100
)

func modeOf(executable bool) uint32 {
	if executable {
		return executableMode
	}
	return plainMode
}

// createRoot makes the destination if need be, and opens it.
func createRoot(dest string, open func(string) (folder, error)) (folder, error) {
	if _, err := os.Stat(dest); err == nil {
		return open(dest)
	}
	if err := os.MkdirAll(dest, executableMode); err != nil {
		return nil, err
	}
	info, err := os.Stat(dest)
	if err == nil && info.Mode()&ownerBits != ownerBits {
		err = os.Chmod(dest, info.Mode()|ownerBits)
	}
	if err != nil {
		return nil, err
	}
	return open(dest)
}

// portableFolder is a folder on systems without openat. All of one tree share
// a root, since Windows must see a link's target to choose the kind of link.
type portableFolder struct {
	root *os.Root
	path string
}

func openPortableFolder(dir string) (folder, error) {
	root, err := os.OpenRoot(dir)
	return portableFolder{root: root}, err
}

func (f portableFolder) at(name string) string { return filepath.Join(f.path, name) }

func (f portableFolder) mkdir(name string) error { return f.root.Mkdir(f.at(name), executableMode) }

func (f portableFolder) create(name string, executable bool) (io.WriteCloser, error) {
	if _, err := f.root.Lstat(f.at(name)); err == nil {
		return nil, fs.ErrExist // Windows reports a folder in the way otherwise.
	}
	return f.root.OpenFile(f.at(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(modeOf(executable)))
}

func (f portableFolder) symlink(target, name string) error {
	return f.root.Symlink(filepath.FromSlash(target), f.at(name))
}

func (f portableFolder) sub(name string) (folder, error) {
	info, err := f.root.Lstat(f.at(name))
	if err == nil && info.Mode().Type() != fs.ModeDir {
		err = errNotFolder
	}
	return portableFolder{f.root, f.at(name)}, err
}

func (f portableFolder) open(name string) (io.ReadCloser, bool, error) {
	info, err := f.root.Lstat(f.at(name))
	if err != nil {
		return nil, false, err
	}
	if !info.Mode().IsRegular() {
		return nil, false, errNotFile
	}
	content, err := f.root.Open(f.at(name))
	return content, info.Mode()&ownerExecutable != 0, err
}

func (f portableFolder) remove(name string, emptyFolder bool) error {
	if _, err := f.sub(name); err != nil {
		return f.root.Remove(f.at(name))
	}
	if !emptyFolder || f.root.Remove(f.at(name)) != nil {
		return errIsFolder
	}
	return nil
}

func (f portableFolder) same(a, b string) bool {
	infoA, errA := f.root.Lstat(f.at(a))
	infoB, errB := f.root.Lstat(f.at(b))
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func (f portableFolder) close() {
	if f.path == "" {
		f.root.Close()
	}
}
