package repoctx

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"vendorer/internal/fsutil/paths"
)

// ownFolder makes a folder inside the run's, and returns it with no link in it.
func (c *Context) ownFolder(path string) (string, error) {
	resolved, err := c.resolve(path)
	if err != nil {
		return "", err
	}
	return resolved, os.MkdirAll(resolved, 0o777)
}

// resolve follows the links in path, as far as it exists, and checks that it
// ends inside the run's folder.
func (c *Context) resolve(path string) (string, error) {
	existing, rest := path, ""
	for {
		if _, err := os.Lstat(existing); err == nil || existing == filepath.Dir(existing) {
			break
		}
		existing, rest = filepath.Dir(existing), filepath.Join(filepath.Base(existing), rest)
	}
	resolved, err := filepath.EvalSymlinks(existing)
	if err != nil {
		return "", err
	}
	resolved = filepath.Join(resolved, rest)
	if _, ok := paths.Within(c.realDir, resolved); !ok {
		return "", fmt.Errorf("cannot write in %s, which is outside the folder %s", resolved, c.dir)
	}
	return resolved, nil
}

// ownEntry returns the place of a file or link to write, with its folders made.
// If the entry itself is a link, that is not followed.
func (c *Context) ownEntry(path string) (string, error) {
	if path == c.dir {
		return c.realDir, nil
	}
	parent, err := c.ownFolder(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path)), err
}

// vacate is ownEntry for a new file: it removes the file or link that is there.
func (c *Context) vacate(path string) (string, error) {
	path, err := c.ownEntry(path)
	if err != nil {
		return "", err
	}
	if path == c.realDir {
		return "", errors.New("the file needs a name")
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	return path, nil
}
