//go:build unix

package filetree

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// hasExecutableBit is whether this system's files have an executable bit.
const hasExecutableBit = true

// open opens path without the poller and finalizer of os.Open, which cost
// more than reading a small file does.
func open(path string, flags int) (int, error) {
	for {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|flags, 0)
		if err == nil {
			return fd, nil
		}
		if !errors.Is(err, unix.EINTR) {
			return 0, &fs.PathError{Op: "open", Path: path, Err: err}
		}
	}
}

func statusAt(folder int, name string) (status, error) {
	var st unix.Stat_t
	err := unix.Fstatat(folder, name, &st, unix.AT_SYMLINK_NOFOLLOW)
	for errors.Is(err, unix.EINTR) {
		err = unix.Fstatat(folder, name, &st, unix.AT_SYMLINK_NOFOLLOW)
	}
	kind := Special
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFDIR:
		kind = folderKind
	case unix.S_IFLNK:
		kind = Link
	case unix.S_IFREG:
		if kind = File; st.Mode&unix.S_IXUSR != 0 {
			kind = Executable
		}
	}
	return status{kind, uint64(st.Size), uint64(st.Mtim.Nano()), uint64(st.Ctim.Nano()), st.Ino}, err
}

func openFile(path string) (io.ReadCloser, error) {
	fd, err := open(path, unix.O_NOFOLLOW|unix.O_NONBLOCK)
	return descriptor(fd), err
}

type descriptor int

func (d descriptor) Read(p []byte) (int, error) {
	n, err := unix.Read(int(d), p)
	switch {
	case errors.Is(err, unix.EINTR):
		return 0, nil
	case err != nil:
		return 0, err
	case n == 0:
		return 0, io.EOF
	}
	return n, nil
}

func (d descriptor) Close() error { return unix.Close(int(d)) }
