package symlink

import (
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// create makes a link of the same kind, file or folder, as the link at like.
// Package os would choose by the target, which does not exist until Bazel has
// made bazel-external.
func create(root *os.Root, path, target, like string) error {
	const allowUnprivileged = 0x2
	info, err := root.Lstat(like)
	if err != nil {
		return err
	}
	flags := uint32(allowUnprivileged)
	if data, ok := info.Sys().(*syscall.Win32FileAttributeData); ok && data.FileAttributes&windows.FILE_ATTRIBUTE_DIRECTORY != 0 {
		flags |= windows.SYMBOLIC_LINK_FLAG_DIRECTORY
	}
	from, err := windows.UTF16PtrFromString(filepath.Join(root.Name(), path))
	if err != nil {
		return err
	}
	to, err := windows.UTF16PtrFromString(target)
	if err != nil {
		return err
	}
	return windows.CreateSymbolicLink(from, to, flags)
}

// rename removes the old link first: one to a folder cannot be renamed over.
func rename(root *os.Root, from, to string) error {
	if err := root.Remove(to); err != nil {
		return err
	}
	return root.Rename(from, to)
}
