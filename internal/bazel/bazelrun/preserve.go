package bazelrun

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"time"

	"vendorer/internal/fsutil/atomicfile"
)

// preserving calls do, and then puts back what was at paths.
func preserving(paths []string, do func() error) (err error) {
	for _, path := range paths {
		restore, saveErr := preserve(path)
		if saveErr != nil {
			return saveErr
		}
		defer func() { err = errors.Join(err, restore()) }()
	}
	return do()
}

// preserve returns a function that gives path back the file or link that it has
// now, or nothing.
func preserve(path string) (restore func() error, err error) {
	info, err := os.Stat(path)
	isFile := err == nil && !info.IsDir()
	if target, _ := os.Readlink(path); target != "" && !isFile {
		return func() error { return relink(path, target) }, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		return func() error { return remove(path) }, nil
	} else if !isFile {
		return func() error { return nil }, err
	}
	data, err := os.ReadFile(path)
	return func() error {
		if now, err := os.ReadFile(path); err != nil || !bytes.Equal(now, data) {
			if err := atomicfile.Write(path, data, info.Mode().Perm()); err != nil {
				return err
			}
			return os.Chtimes(path, time.Time{}, info.ModTime())
		}
		return nil
	}, err
}

func relink(path, target string) error {
	if now, _ := os.Readlink(path); now == target {
		return nil
	}
	return errors.Join(remove(path), os.Symlink(target, path))
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
