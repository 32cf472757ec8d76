package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// Folder is a store on this machine.
type Folder struct {
	given string
	dir   string
}

// NewFolder returns the store in dir, which need not exist yet.
func NewFolder(dir string) (*Folder, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(absolute); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file, but a mirror is a folder", dir)
	}
	return &Folder{dir, absolute}, nil
}

func (f *Folder) String() string { return f.given }

// Path returns the absolute path of a key, or of the folder for "".
func (f *Folder) Path(key string) string { return filepath.Join(f.dir, fileName(key)) }

// Windows allows no colon in a name, and HOST:PORT has one. It is written as
// Cygwin and WSL write it, so that their tools see the real name.
const windowsColon = "\uf03a"

func fileName(key string) string {
	if runtime.GOOS == "windows" {
		key = strings.ReplaceAll(key, ":", windowsColon)
	}
	return filepath.FromSlash(key)
}

func keyOf(name string) string {
	if runtime.GOOS == "windows" {
		name = strings.ReplaceAll(name, windowsColon, ":")
	}
	return filepath.ToSlash(name)
}

// within runs do on a root that no name or link can leave. The folder is
// opened anew each time, since people swap a served mirror by renaming it.
func (f *Folder) within(do func(*os.Root) error) error {
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return do(root)
}

// readFlags keep a pipe from blocking.
const readFlags = os.O_RDONLY | syscall.O_NONBLOCK

// Open implements Store. What is not a regular file inside the folder counts
// as missing.
func (f *Folder) Open(_ context.Context, key string) (*Object, error) {
	var file *os.File
	err := f.within(func(root *os.Root) (err error) {
		file, err = root.OpenFile(fileName(key), readFlags, 0)
		return err
	})
	missing := &fs.PathError{Op: "open", Path: f.Path(key), Err: fs.ErrNotExist}
	if namesNoFile(err) {
		return nil, missing
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", f, err)
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = missing
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return describe(file, info, missing.Path), nil
}

// describe returns the object of a file that was found to be inside the
// folder. Whatever its path leads to later is taken only if it is that file.
func describe(file *os.File, info fs.FileInfo, path string) *Object {
	same := func(now fs.FileInfo, err error) bool {
		return err == nil && os.SameFile(info, now) && now.Size() == info.Size() && now.ModTime().Equal(info.ModTime())
	}
	return &Object{
		Content: file, Size: info.Size(), ModTime: info.ModTime(),
		Tag:     fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size()),
		Current: func() bool { return same(os.Stat(path)) },
		Reopen: func() io.ReadSeekCloser {
			if runtime.GOOS == "windows" { // a file opened so could not be replaced meanwhile
				return nil
			}
			again, err := os.OpenFile(path, readFlags, 0)
			if err != nil {
				return nil
			}
			if !same(again.Stat()) {
				_ = again.Close() // it was only opened
				return nil
			}
			return again
		},
	}
}

// namesNoFile tells the faults of a name from those of the disk. The error of
// a name that leaves the root is the only one that the system did not give.
func namesNoFile(err error) bool {
	var errno syscall.Errno
	if !errors.As(err, &errno) {
		return err != nil
	}
	return errors.Is(err, fs.ErrNotExist) || errno == syscall.ENOTDIR || errno == syscall.ELOOP || errno == syscall.ENAMETOOLONG
}

// List implements Store. It follows no link below the folder.
func (f *Folder) List(ctx context.Context, folder string) (map[string]int64, error) {
	sizes := map[string]int64{}
	err := fs.WalkDir(os.DirFS(f.Path(folder)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var info fs.FileInfo
			if info, err = entry.Info(); err == nil {
				sizes[path.Join(folder, keyOf(name))] = info.Size()
			}
		}
		// Another writer may remove files meanwhile, and the top of a disk
		// has folders that belong to the system.
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) && folder == "" && name != "." {
			return nil
		}
		return errors.Join(err, ctx.Err())
	})
	if err != nil {
		return nil, fmt.Errorf("listing %s: %w", f.Path(folder), err)
	}
	return sizes, nil
}

// Put implements Store.
func (f *Folder) Put(_ context.Context, key, staged string) error {
	err := f.within(func(root *os.Root) error {
		from, err := filepath.Rel(f.dir, staged)
		if err != nil {
			return err
		}
		if err := root.MkdirAll(fileName(path.Dir(key)), 0o777); err != nil {
			return err
		}
		return root.Rename(from, fileName(key))
	})
	if err != nil {
		return fmt.Errorf("writing %s: %w", f.Path(key), err)
	}
	return nil
}

// Link gives the file at key a second name, which shares its bytes.
func (f *Folder) Link(key, second string) error {
	return f.within(func(root *os.Root) error {
		if err := root.MkdirAll(fileName(path.Dir(second)), 0o777); err != nil {
			return err
		}
		return root.Link(fileName(key), fileName(second))
	})
}

// Remove implements Store. Folders that become empty go too.
func (f *Folder) Remove(_ context.Context, key string) error {
	return f.within(func(root *os.Root) error {
		if err := root.Remove(fileName(key)); err != nil && !namesNoFile(err) {
			return fmt.Errorf("%s: %w", f, err)
		}
		for dir := path.Dir(key); dir != "."; dir = path.Dir(dir) {
			if info, err := root.Lstat(fileName(dir)); err == nil && info.IsDir() {
				_ = root.Remove(fileName(dir)) // fails unless it is empty
			}
		}
		return nil
	})
}

// Lock implements Store. The lock dies with its process.
func (f *Folder) Lock(ctx context.Context) (func(), error) {
	lock := flock.New(f.Path(Private+"/lock"), flock.SetPermissions(0o666))
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return nil, fmt.Errorf("locking %s: %w", f, err)
	}
	return func() { _ = lock.Close() }, nil
}

// Scratch implements Store.
func (f *Folder) Scratch() (*Scratch, error) { return f.scratch("") }

func (f *Folder) scratch(prefix string) (*Scratch, error) {
	scratch, err := newScratch(f.Path(workFolder), prefix)
	if err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w", f, err)
	}
	return scratch, nil
}

// Mark implements Store. The marker is the locked file of a Scratch, so it
// dies with its process, and never before.
func (f *Folder) Mark(_ context.Context, role Role) (*Marker, error) {
	scratch, err := f.scratch(string(role))
	if err != nil {
		return nil, err
	}
	return &Marker{Others: scratch.others, Lapsed: func() error { return nil }, Remove: scratch.Close}, nil
}
