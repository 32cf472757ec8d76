//go:build !linux

package filetree

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// folderReader lists folders.
type folderReader struct{}

// read calls visit for each child of dir. The name is valid only during the call.
func (folderReader) read(dir string, visit func(name []byte, st status) error) error {
	if info, err := os.Lstat(dir); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return &fs.PathError{Op: "open", Path: dir, Err: errors.New("a link is not followed")}
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	children, err := folder.ReadDir(-1)
	if err != nil {
		return err
	}
	for _, child := range children {
		st := status{kind: folderKind}
		if !child.IsDir() {
			if st, err = statusOf(folder, child); err != nil {
				return &fs.PathError{Op: "stat", Path: filepath.Join(dir, child.Name()), Err: err}
			}
		}
		if err := visit([]byte(child.Name()), st); err != nil {
			return err
		}
	}
	return nil
}
