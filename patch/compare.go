package patch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
)

// difference is a path at which two trees hold different things. A side that
// holds a folder says so; the files in it are differences of their own.
type difference struct {
	path     string
	old, new file
}

// list returns the mode of everything in the tree, following no link.
func (t *tree) list(ctx context.Context) (map[string]fs.FileInfo, error) {
	infos := map[string]fs.FileInfo{}
	// Not fs.WalkDir on t.root.FS(), which refuses names that are not UTF-8.
	top := t.dir + string(filepath.Separator)
	err := filepath.WalkDir(top, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && name != top {
			infos[filepath.ToSlash(name[len(top):])], err = entry.Info()
		}
		return errors.Join(err, ctx.Err())
	})
	return infos, err
}

// compareTrees returns the differences between two folders, sorted by path.
// Folders that are empty do not count, and of a mode only the executable bit.
func compareTrees(ctx context.Context, oldDir, newDir string) ([]difference, error) {
	var trees [2]*tree
	var infos [2]map[string]fs.FileInfo
	for i, dir := range []string{oldDir, newDir} {
		t, err := openTree(dir)
		if err != nil {
			return nil, err
		}
		defer t.close()
		if infos[i], err = t.list(ctx); err != nil {
			return nil, err
		}
		trees[i] = t
	}
	all := maps.Clone(infos[0])
	maps.Copy(all, infos[1])
	var found []difference
	buffer := make([]byte, 128<<10)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		old, edited := infos[0][name], infos[1][name]
		if old != nil && edited != nil && old.Mode() == edited.Mode() && old.Mode().IsRegular() && old.Size() == edited.Size() {
			if same, err := sameBytes(trees, name, buffer); err != nil {
				return nil, err
			} else if same {
				continue
			}
		}
		var sides [2]file
		for i, t := range trees {
			if infos[i][name] == nil {
				continue // reading could go through a link that replaced a folder
			}
			var err error
			if sides[i], err = t.read(name); err != nil {
				return nil, fmt.Errorf("in %s: %w", t.dir, err)
			}
		}
		if sides[0] != sides[1] && (sides[0].exists() || sides[1].exists()) {
			found = append(found, difference{name, sides[0], sides[1]})
		}
	}
	return found, nil
}

// sameBytes compares two files of one size, without holding them in memory.
func sameBytes(trees [2]*tree, name string, buffer []byte) (bool, error) {
	a, err := trees[0].root.Open(name)
	if err != nil {
		return false, err
	}
	defer a.Close()
	b, err := trees[1].root.Open(name)
	if err != nil {
		return false, err
	}
	defer b.Close()
	left, right := buffer[:len(buffer)/2], buffer[len(buffer)/2:]
	for {
		n, err := a.Read(left)
		if errors.Is(err, io.EOF) {
			return true, nil
		}
		if err == nil {
			_, err = io.ReadFull(b, right[:n])
		}
		if err != nil || !bytes.Equal(left[:n], right[:n]) {
			return false, err
		}
	}
}
