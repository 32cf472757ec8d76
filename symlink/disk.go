package symlink

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// find lists the links below dir.
func find(ctx context.Context, dir string) ([]string, error) {
	var paths []string
	// With the separator, the walk enters dir even if that is itself a link.
	err := filepath.WalkDir(dir+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.Type()&fs.ModeSymlink == 0 {
			return ctx.Err()
		}
		path, err = filepath.Rel(dir, path)
		paths = append(paths, filepath.ToSlash(path))
		return err
	})
	return paths, err
}

// read returns the target of the link at path. It returns "" if there is none,
// or if the way there leads through another link.
func read(root *os.Root, path string) (string, error) {
	if !filepath.IsLocal(path) || filepath.ToSlash(filepath.Clean(path)) != path {
		return "", fmt.Errorf("%q is not a clean path inside the repo", path)
	}
	at := ""
	for segment := range strings.SplitSeq(path, "/") {
		at = filepath.Join(at, segment)
		want := fs.ModeDir
		if len(at) == len(path) {
			want = fs.ModeSymlink
		}
		if info, err := root.Lstat(at); errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().Type() != want {
			return "", nil
		} else if err != nil {
			return "", err
		}
	}
	return root.Readlink(at)
}

// replace gives a link a new target, and keeps the old one if it cannot.
func replace(root *os.Root, path, old, target string) error {
	temporary := filepath.Join(filepath.Dir(path), ".link-"+rand.Text())
	if err := create(root, temporary, target, path); err != nil {
		return fmt.Errorf("cannot point %q to %q instead of %q: %w; use a file system that has symbolic links (on Windows, turn on Developer Mode)", path, target, old, err)
	}
	if err := rename(root, temporary, path); err != nil {
		return errors.Join(err, root.Remove(temporary))
	}
	return nil
}
