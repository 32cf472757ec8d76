package filetree

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// removers is how many files or folders are removed at once. It is not the number of
// processors, since freeing a file's blocks can wait on the disk.
const removers = 32

// Remove removes a file or a tree, even one with read-only folders.
func Remove(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && info.IsDir() {
		empty(path, make(chan struct{}, removers))
	}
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

// empty removes what it can below a folder, with as many goroutines as there are slots.
func empty(dir string, slots chan struct{}) {
	entries, _ := os.ReadDir(dir) // whatever this fails at, RemoveAll reports
	var group sync.WaitGroup
	for _, entry := range entries {
		remove := func() {
			name := filepath.Join(dir, entry.Name())
			if entry.IsDir() {
				empty(name, slots)
			}
			_ = os.Remove(name)
		}
		select {
		case slots <- struct{}{}:
			group.Go(func() {
				remove()
				<-slots
			})
		default:
			remove()
		}
	}
	group.Wait()
}
