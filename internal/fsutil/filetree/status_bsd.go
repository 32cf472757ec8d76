//go:build unix && !linux

package filetree

import (
	"io/fs"
	"os"
)

// statusOf returns the status of a child of folder, other than a subfolder.
func statusOf(folder *os.File, child fs.DirEntry) (status, error) {
	return statusAt(int(folder.Fd()), child.Name())
}
