package filetree

import (
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"
)

// removers is how many files are removed at once. It is not the number of
// processors, since freeing a file's blocks can wait on the disk.
const removers = 16

// Remove removes a file or a tree, even one with read-only folders.
func Remove(path string) error {
	// Whatever a walk fails at, the last RemoveAll reports.
	var group errgroup.Group
	group.SetLimit(removers)
	_ = filepath.WalkDir(path, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			group.Go(func() error { return os.Remove(name) })
		}
		return nil
	})
	_ = group.Wait()
	if os.RemoveAll(path) == nil {
		return nil
	}
	_ = filepath.WalkDir(path, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(name, 0o700)
		}
		return nil
	})
	return os.RemoveAll(path)
}
