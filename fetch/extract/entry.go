package extract

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
)

// No file system takes longer paths whole, and each level of a path holds a
// file descriptor while it is written.
const (
	maxPathBytes = 4096
	maxPathDepth = 256
)

type kind int

const (
	regularKind kind = iota
	folderKind
	symlinkKind
	hardLinkKind
)

// entry is one member of an archive of any format.
type entry struct {
	name       string
	kind       kind
	target     string // of either kind of link
	executable bool
	size       int64 // as declared; the format's reader gives no more
	unsized    bool  // nothing declares the size
	// open gives a regular file's content. It is not called for entries that are skipped.
	open func() (io.ReadCloser, error)
}

// add puts an entry in its place, if it has one.
func (x *extraction) add(e entry) error {
	if err := x.ctx.Err(); err != nil {
		return err
	}
	if err := x.quota.addEntry(len(e.name) + len(e.target)); err != nil {
		return err
	}
	if err := x.quota.addBytes(e.size); err != nil {
		return entryError(e.name, err)
	}
	name := x.renamed(e.name)
	path, ok := x.layout.place(name, e.kind == folderKind)
	if !ok && escapes(name) {
		x.notes.add(topicEscaping, "%.200q", e.name)
	}
	if !ok || path == "" {
		return nil
	}
	return entryError(e.name, x.put(path, e))
}

func (x *extraction) renamed(name string) string {
	if to, ok := x.rename[name]; ok {
		name = to
	}
	return clean(name)
}

func (x *extraction) put(path string, e entry) error {
	if err := checkPath(path); err != nil {
		return err
	}
	if strings.Contains(path, `\`) {
		x.notes.add(topicBackslash, "%q", path)
	}
	switch e.kind {
	case folderKind:
		_, err := x.tree.enter(path, true)
		return err
	case symlinkKind:
		return x.deferLink(path, e.target)
	case hardLinkKind:
		return x.hardLink(path, e.target)
	}
	content, err := e.open()
	if err != nil {
		return err
	}
	defer content.Close()
	return x.write(path, content, e.executable, e.unsized)
}

func checkPath(path string) error {
	switch {
	case escapes(path):
		return errors.New("its name leads out of the destination, so the archive is unsafe to unpack")
	case len(path) > maxPathBytes || strings.Count(path, "/") >= maxPathDepth:
		return fmt.Errorf("its name has more than %d bytes or %d levels", maxPathBytes, maxPathDepth)
	case strings.ContainsRune(path, 0), filepath.Separator != '/' && !filepath.IsLocal(path):
		return errors.New("this system does not allow such a name; give it another with rename_files")
	}
	return nil
}

// hardLink copies the file that an earlier entry made.
func (x *extraction) hardLink(path, target string) error {
	name := x.renamed(target)
	if escapes(name) {
		return fmt.Errorf("it is a hard link to %.200q, outside the destination, so the archive is unsafe to unpack", target)
	}
	from, ok := x.layout.strip(name)
	if !ok {
		from = name // Bazel looks for it under its whole name.
	}
	if from == path {
		return nil // GNU tar stores a file that is named twice as a link to itself.
	}
	if linkTarget, isLink := x.links[from]; isLink && !x.tree.hasFile(from) {
		return x.deferLink(path, linkTarget)
	}
	err := fs.ErrNotExist
	if from != "" && checkPath(from) == nil {
		err = x.copyFile(from, path)
	}
	switch {
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case !ok:
		return fmt.Errorf("it is a hard link to %.200q, which strip_prefix leaves out; use a shorter prefix", target)
	}
	return fmt.Errorf("it is a hard link to %.200q, which no earlier entry made", target)
}

func (x *extraction) copyFile(from, to string) error {
	content, executable, err := x.tree.open(from)
	if err != nil {
		return err
	}
	defer content.Close()
	return x.write(to, content, executable, true)
}

// write makes a regular file, with one system call for each full buffer.
func (x *extraction) write(path string, content io.Reader, executable, unsized bool) error {
	out, path, err := x.tree.create(path, executable)
	if err != nil {
		return err
	}
	file := File{Path: path, Executable: executable}
	file.SHA256, err = x.pour(out, content, unsized)
	if closeErr := out.Close(); err == nil {
		err = closeErr
	}
	x.tree.record(file)
	return err
}

func (x *extraction) pour(out io.Writer, content io.Reader, unsized bool) (sum [sha256.Size]byte, err error) {
	hash, buffer := x.buffers.hash, x.buffers.content
	hash.Reset()
	for more := true; more; {
		n, err := fill(content, buffer)
		if more = err == nil; !more && !errors.Is(err, io.EOF) {
			return sum, damaged(err)
		}
		if err := x.ctx.Err(); err != nil {
			return sum, err
		}
		if unsized {
			if err := x.quota.addBytes(int64(n)); err != nil {
				return sum, err
			}
		}
		if n > 0 {
			hash.Write(buffer[:n])
			if _, err := out.Write(buffer[:n]); err != nil {
				return sum, err
			}
		}
	}
	return [sha256.Size]byte(hash.Sum(buffer[:0])), nil
}

// fill reads until the buffer is full. Unlike io.ReadFull it passes on the
// reader's own error, so that a short file differs from a truncated one.
func fill(r io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var got int
		got, err = r.Read(buffer[n:])
		n += got
	}
	return n, err
}
