// Package extract unpacks archives as Bazel does, and hashes each file while
// it writes it.
//
// The rules:
//   - An entry's name is renamed, cleaned, made relative and stripped, in that
//     order. One that still leaves the destination is an error.
//   - Nothing is read or written through a symbolic link, whether the archive
//     or the destination holds it.
//   - Files get mode 0644 or 0755, less the umask, which never takes the
//     owner's bits. Owners and times are not kept.
//   - A later file replaces an earlier one. A hard link becomes a copy.
//   - Symbolic links are made last, so they replace files of the same name. An
//     absolute target is re-rooted under the destination. A link that points
//     above the destination is kept, with a warning.
//   - Where the file system has no symbolic links, their targets are copied.
//
// Every format is taken whatever the release of Bazel, though 7.7.1 has no whl, 7z, Brotli or
// single compressed files. Encrypted archives and 7z's Deflate64 are refused.
//
// Memory does not grow with the size of files. It is set by the decompressor's window, which is
// no larger than the content, and by a record of about 250 bytes for each entry.
package extract

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"vendorer/internal/limits"
)

// Options says how to unpack one archive. The zero value unpacks all of it,
// by the ending of its path.
type Options struct {
	// Name is the archive's URL or file name, where its path does not tell.
	// The last segment chooses the format, names the content of a single
	// compressed file, and appears in messages.
	Name string
	// Type is the rule's type attribute or a result of TypeOf, such as
	// "tar.gz". As in Bazel, it is added to a name that does not end in it.
	Type string
	// StripPrefix is a folder of the archive: only its content is unpacked.
	StripPrefix string
	// StripComponents is how many leading segments are then dropped.
	StripComponents int
	// Rename maps names, exactly as the archive spells them, to new ones.
	Rename map[string]string
	// MaxBytes and MaxEntries limit the unpacked archive, including the part
	// outside StripPrefix. Zero means the default.
	MaxBytes, MaxEntries int64
	// Pool is shared by archives that are unpacked together. It may be nil.
	Pool *Pool
	// Warn receives at most one warning of each kind. It may be nil.
	Warn func(string)
}

// File is a regular file or a symbolic link that Archive made.
type File struct {
	Path       string   // relative to the destination, with slashes
	Link       string   // a link's target; "" for a regular file
	SHA256     [32]byte // of a regular file
	Executable bool
}

// Archive unpacks the file at archivePath into dest, and returns what it
// made, sorted by path. Files that dest already holds are kept unless the
// archive replaces them. After an error, dest is removed if Archive created
// it, and may otherwise hold part of the archive.
func Archive(ctx context.Context, archivePath, dest string, opts Options) ([]File, error) {
	return extractWith(ctx, archivePath, dest, opts, openFolder)
}

// extractWith is Archive on the file system that open gives.
func extractWith(ctx context.Context, archivePath, dest string, opts Options, open func(string) (folder, error)) ([]File, error) {
	name := fileName(cmp.Or(opts.Name, filepath.Base(archivePath)), opts.Type)
	x := &extraction{ctx: ctx, name: name, rename: opts.Rename, pool: cmp.Or(opts.Pool, new(Pool))}
	x.layout = newLayout(opts.StripPrefix, opts.StripComponents)
	x.quota = quota{
		maxBytes:   cmp.Or(opts.MaxBytes, limits.Default().ArchiveBytes),
		maxEntries: cmp.Or(opts.MaxEntries, limits.Default().ArchiveEntries),
	}
	_, statErr := os.Lstat(dest)
	files, err := x.run(archivePath, dest, open)
	if err != nil {
		if errors.Is(statErr, fs.ErrNotExist) {
			err = errors.Join(err, os.RemoveAll(dest))
		}
		return nil, fmt.Errorf("extracting %s: %w", name, err)
	}
	if opts.Warn != nil {
		for _, warning := range x.notes.warnings() {
			opts.Warn(name + ": " + warning)
		}
	}
	return files, nil
}

// extraction is one call of Archive.
type extraction struct {
	ctx     context.Context
	name    string
	rename  map[string]string
	pool    *Pool
	buffers *buffers
	window  int64 // bytes of history that the decompressor needs
	layout  layout
	quota   quota
	notes   notes
	tree    *tree
	links   map[string]string // links still to make: path to target, as the archive has it
}

func (x *extraction) run(archivePath, dest string, open func(string) (folder, error)) ([]File, error) {
	format, ok := formatOf(x.name)
	if !ok {
		return nil, unknownFormatError()
	}
	if x.layout.components < 0 {
		return nil, fmt.Errorf("strip_components is %d; it cannot be negative", x.layout.components)
	}
	src, err := openSource(x.ctx, archivePath)
	if err != nil {
		return nil, err
	}
	defer src.close()
	if dest, err = filepath.Abs(dest); err != nil {
		return nil, err
	}
	root, err := createRoot(dest, open)
	if err != nil {
		return nil, explainWrite(err)
	}
	x.buffers = x.pool.takeBuffers()
	defer x.pool.returnBuffers(x.buffers)
	x.tree = newTree(root, &x.quota, &x.notes)
	defer x.tree.close()
	x.links = map[string]string{}

	x.window = windowSize(format, src)
	err = x.pool.withWindow(x.ctx, x.window, func() error { return x.read(format, src) })
	if err != nil {
		return nil, cmp.Or(x.ctx.Err(), explainRead(err, format, src))
	}
	if err := x.layout.check(); err != nil {
		return nil, err
	}
	if err := x.makeLinks(dest); err != nil {
		return nil, err
	}
	return x.tree.sorted(), nil
}

// read adds every entry of the archive.
func (x *extraction) read(f format, src *source) error {
	switch f.container {
	case zipContainer:
		return x.readZip(src)
	case sevenZipContainer:
		return x.readSevenZip(src)
	}
	stream, err := x.openStream(f.compression, src)
	if err != nil {
		return damaged(err)
	}
	defer stream.close()
	if f.container == tarContainer {
		return x.readTar(stream)
	}
	x.layout = layout{} // Bazel strips nothing from formats that have no folders.
	if f.container == arContainer {
		return x.readAr(stream)
	}
	return x.readSingle(stream, f)
}
