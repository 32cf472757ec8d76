package filetree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// folderReader lists folders straight from the kernel's records. os.ReadDir
// allocates for each name, and a sync with nothing to do lists the whole tree.
type folderReader struct{ records []byte }

// Offsets in a record of getdents64(2), which are the same on every processor.
const (
	lengthOffset = 16
	typeOffset   = 18
	nameOffset   = 19
)

// read calls visit for each child of dir. The name is valid only during the call.
func (r *folderReader) read(dir string, visit func(name []byte, st status) error) error {
	fd, err := open(dir, unix.O_DIRECTORY|unix.O_NOFOLLOW)
	if err != nil {
		return err
	}
	defer descriptor(fd).Close()
	if r.records == nil {
		r.records = make([]byte, 8<<10)
	}
	for {
		n, err := unix.Getdents(fd, r.records)
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return &fs.PathError{Op: "readdir", Path: dir, Err: err}
		} else if n == 0 {
			return nil
		}
		for rest := r.records[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[lengthOffset:]):] {
			name, _, _ := bytes.Cut(rest[nameOffset:], []byte{0})
			if string(name) == "." || string(name) == ".." {
				continue
			}
			st := status{kind: folderKind}
			if rest[typeOffset] != unix.DT_DIR { // or the file system does not say
				if st, err = statusAt(fd, string(name)); err != nil {
					return &fs.PathError{Op: "stat", Path: filepath.Join(dir, string(name)), Err: err}
				}
			}
			if err := visit(name, st); err != nil {
				return err
			}
		}
	}
}
