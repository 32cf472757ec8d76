//go:build unix

package extract

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// unixFolder is a folder by file descriptor. A small file costs three system
// calls: openat, write and close. An os.File would add several more.
type unixFolder struct {
	fd    int
	umask *umaskProbe
}

// umaskProbe learns from what is first created whether the umask takes bits
// from the owner, since only then does anything need a chmod. Asking for the
// umask itself would change it for other threads.
type umaskProbe struct{ harmless uint32 }

// restore gives the owner back the bits of mode that the umask took.
func (p *umaskProbe) restore(dir int, name string, mode uint32) error {
	need := mode & ownerBits
	if p.harmless&need == need {
		return nil
	}
	var stat unix.Stat_t
	if err := unix.Fstatat(dir, name, &stat, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return err
	}
	got := uint32(stat.Mode) & 0o7777 //nolint:unconvert // Mode is narrower on macOS.
	if got&need == need {
		p.harmless |= need
		return nil
	}
	if err := unix.Fchmodat(dir, name, got|need, 0); !lacksFeature(err) {
		return err
	}
	p.harmless = ownerBits // This file system has no modes.
	return nil
}

func openFolder(dir string) (folder, error) {
	fd, err := openat(unix.AT_FDCWD, dir, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: dir, Err: err}
	}
	return unixFolder{fd, new(umaskProbe)}, nil
}

// retry repeats a system call that a signal interrupted, as happens on network
// file systems.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func openat(dir int, name string, flags int, mode uint32) (fd int, err error) {
	err = retry(func() (err error) {
		fd, err = unix.Openat(dir, name, flags|unix.O_CLOEXEC, mode)
		return err
	})
	return fd, err
}

func (f unixFolder) mkdir(name string) error {
	if err := retry(func() error { return unix.Mkdirat(f.fd, name, executableMode) }); err != nil {
		return err
	}
	return f.umask.restore(f.fd, name, executableMode)
}

func (f unixFolder) create(name string, executable bool) (io.WriteCloser, error) {
	fd, err := openat(f.fd, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, modeOf(executable))
	if err != nil {
		return nil, err
	}
	if err := f.umask.restore(f.fd, name, modeOf(executable)); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return descriptor(fd), nil
}

func (f unixFolder) symlink(target, name string) error {
	return retry(func() error { return unix.Symlinkat(target, f.fd, name) })
}

func (f unixFolder) sub(name string) (folder, error) {
	fd, err := openat(f.fd, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err == nil {
		return unixFolder{fd, f.umask}, nil
	}
	// Systems disagree on the error for a link.
	if stat, statErr := f.lstat(name); statErr == nil && stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		err = errNotFolder
	}
	return nil, err
}

func (f unixFolder) lstat(name string) (stat unix.Stat_t, err error) {
	err = retry(func() error { return unix.Fstatat(f.fd, name, &stat, unix.AT_SYMLINK_NOFOLLOW) })
	return stat, err
}

func (f unixFolder) open(name string) (io.ReadCloser, bool, error) {
	stat, err := f.lstat(name)
	if err != nil {
		return nil, false, err
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return nil, false, errNotFile
	}
	fd, err := openat(f.fd, name, unix.O_RDONLY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, false, err
	}
	return os.NewFile(uintptr(fd), name), stat.Mode&ownerExecutable != 0, nil
}

func (f unixFolder) remove(name string, emptyFolder bool) error {
	if stat, err := f.lstat(name); err != nil || stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		return retry(func() error { return unix.Unlinkat(f.fd, name, 0) })
	}
	if !emptyFolder || retry(func() error { return unix.Unlinkat(f.fd, name, unix.AT_REMOVEDIR) }) != nil {
		return errIsFolder
	}
	return nil
}

func (f unixFolder) same(a, b string) bool {
	statA, errA := f.lstat(a)
	statB, errB := f.lstat(b)
	return errA == nil && errB == nil && statA.Ino == statB.Ino
}

func (f unixFolder) close() { _ = unix.Close(f.fd) } // Nothing was written to it.

// descriptor is a file that is open for writing.
type descriptor int

func (d descriptor) Write(p []byte) (written int, err error) {
	for written < len(p) {
		n, err := unix.Write(int(d), p[written:])
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return written, err
		case n == 0:
			return written, io.ErrShortWrite
		default:
			written += n
		}
	}
	return written, nil
}

func (d descriptor) Close() error { return unix.Close(int(d)) }

func isDiskFull(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }

// lacksFeature reports whether err is how a file system such as FAT says that
// it has no links or no modes.
func lacksFeature(err error) bool {
	return errors.Is(err, unix.EPERM) || errors.Is(err, errors.ErrUnsupported)
}
