//go:build !unix

package filetree

import (
	"io"
	"io/fs"
	"os"
)

// HasExecutableBit is whether this system's files have an executable bit.
const HasExecutableBit = false

func openFolder(path string) (*os.File, error) { return os.Open(path) }

func statusOf(_ *os.File, child fs.DirEntry) (status, error) {
	info, err := child.Info()
	if err != nil {
		return status{}, err
	}
	return status{size: uint64(info.Size()), modified: uint64(info.ModTime().UnixNano())}, nil
}

func openFile(path string) (io.ReadCloser, error) { return os.Open(path) }
