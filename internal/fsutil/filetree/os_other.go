//go:build !unix

package filetree

import (
	"io"
	"io/fs"
	"os"
)

// hasExecutableBit is whether this system's files have an executable bit.
const hasExecutableBit = false

// statusOf returns the status of a child of folder, other than a subfolder.
func statusOf(_ *os.File, child fs.DirEntry) (status, error) {
	info, err := child.Info()
	if err != nil {
		return status{}, err
	}
	kind := Special
	if info.Mode().IsRegular() {
		kind = File
	} else if info.Mode()&fs.ModeSymlink != 0 {
		kind = Link
	}
	return status{kind: kind, size: uint64(info.Size()), modified: uint64(info.ModTime().UnixNano())}, nil
}

func openFile(path string) (io.ReadCloser, error) { return os.Open(path) }
