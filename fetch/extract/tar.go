package extract

import (
	"archive/tar"
	"errors"
	"io"
	"strings"
)

func (x *extraction) readTar(s *stream) error {
	r := tar.NewReader(s)
	open := content(r)
	for {
		h, err := r.Next()
		if errors.Is(err, io.EOF) {
			return x.endTar(s)
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) { // Names are checked in add.
			return damaged(err)
		}
		if h.Typeflag == tar.TypeXGlobalHeader {
			err = x.quota.addEntry(0)
		} else {
			err = x.add(tarEntry(h, open))
		}
		if err != nil {
			return err
		}
	}
}

// endTar checks what follows the last entry. A tar file that lacks its end
// marker is valid to Bazel and to GNU tar, but looks just like a truncated one.
func (x *extraction) endTar(s *stream) error {
	if s.total == 0 {
		return damaged(io.ErrUnexpectedEOF)
	}
	if s.ended {
		x.notes.add(topicNoEnd, "%d", x.quota.entries)
	}
	return s.finish()
}

// tarEntry follows Bazel in taking devices, pipes and unknown types for
// regular files.
func tarEntry(h *tar.Header, open func() (io.ReadCloser, error)) entry {
	// A pax name is part of a larger string, which a copy sets free.
	e := entry{name: strings.Clone(h.Name), target: strings.Clone(h.Linkname)}
	switch {
	case h.Typeflag == tar.TypeDir || strings.HasSuffix(h.Name, "/"):
		e.kind = folderKind
	case h.Typeflag == tar.TypeSymlink:
		e.kind = symlinkKind
	case h.Typeflag == tar.TypeLink:
		e.kind = hardLinkKind
	default:
		e.size, e.executable, e.open = max(h.Size, 0), h.Mode&ownerExecutable != 0, open
	}
	return e
}
