package fetch

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// snapshot is the cache's record of one revision of one repository.
type snapshot struct {
	Commit string `json:"commit"`
	// Archive is a blob: a tar file of the work tree, less its submodules.
	Archive    Integrity   `json:"archive"`
	Submodules []submodule `json:"submodules,omitempty"`
	// LFSPointer is the first file that stands in for one in Git LFS, if any.
	LFSPointer string `json:"lfsPointer,omitempty"`
}

const lfsSignature = "version https://git-lfs.github.com/spec/v1\n"

// takeSnapshot has git check the revision out, so that the repository's own
// .gitattributes apply as they do under Bazel.
func (c *Client) takeSnapshot(ctx context.Context, request GitRequest) (snapshot, error) {
	r, err := c.fetchRevision(ctx, request, false)
	if err != nil {
		return snapshot{}, err
	}
	defer r.discard()
	if err := c.prepareLFS(ctx, r); err != nil {
		return snapshot{}, err
	}
	if err := r.checkOut(ctx, request.SparsePatterns); err != nil {
		return snapshot{}, err
	}
	tree, err := r.tree(ctx)
	if err != nil {
		return snapshot{}, err
	}
	file, err := c.cache.create(ctx)
	if err != nil {
		return snapshot{}, storeError{err}
	}
	defer file.discard()
	files := snapshot{Commit: r.commit}
	hash := files.Archive.NewHash()
	buffered := bufio.NewWriterSize(io.MultiWriter(file, hash), len(copyBuffer{}))
	packer := snapshotPacker{archive: tar.NewWriter(buffered), dir: r.workTree(), sparse: len(request.SparsePatterns) > 0}
	for _, entry := range tree {
		if err := errors.Join(ctx.Err(), packer.add(entry)); err != nil {
			return snapshot{}, err
		}
	}
	if err := errors.Join(packer.archive.Close(), buffered.Flush()); err != nil {
		return snapshot{}, storeError{err}
	}
	files.Archive, files.LFSPointer, files.Submodules = files.Archive.Of(hash), packer.lfsPointer, r.submodules(ctx, packer.packed)
	if err := errors.Join(ctx.Err(), file.commit(c.cache.blobPath(files.Archive))); err != nil {
		return snapshot{}, err
	}
	return files, nil
}

func (r *repository) checkOut(ctx context.Context, sparsePatterns []string) error {
	r.settings = append(r.settings, fmt.Sprint("core.sparseCheckout=", len(sparsePatterns) > 0))
	if len(sparsePatterns) > 0 {
		path := filepath.Join(r.workTree(), ".git", "info", "sparse-checkout")
		err := withParent(path, func() error { return os.WriteFile(path, []byte(strings.Join(sparsePatterns, "\n")+"\n"), 0o666) })
		if err != nil {
			return err
		}
	}
	_, err := r.git(ctx, "", "reset", "--quiet", "--hard", r.commit)
	return err
}

// snapshotPacker writes a work tree, in which links are files that hold their
// targets, as a tar file with no times or owners.
type snapshotPacker struct {
	archive *tar.Writer
	dir     string
	sparse  bool

	packed     []treeEntry
	lfsPointer string
}

func (p *snapshotPacker) add(entry treeEntry) error {
	file, err := os.Open(filepath.Join(p.dir, filepath.FromSlash(entry.path)))
	if p.sparse && errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	p.packed = append(p.packed, entry)
	header := &tar.Header{Name: entry.path, Typeflag: tar.TypeReg, Mode: 0o644, Format: tar.FormatGNU}
	switch entry.mode {
	case submoduleMode:
		header.Typeflag, header.Mode = tar.TypeDir, 0o755
		return p.archive.WriteHeader(header)
	case linkMode:
		target, err := io.ReadAll(io.LimitReader(file, 64<<10))
		header.Typeflag, header.Linkname = tar.TypeSymlink, string(target)
		return errors.Join(err, p.archive.WriteHeader(header))
	case executableMode:
		header.Mode = 0o755
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	header.Size = info.Size()
	if err := p.archive.WriteHeader(header); err != nil {
		return storeError{err}
	}
	reader := bufio.NewReader(file)
	if start, _ := reader.Peek(len(lfsSignature)); p.lfsPointer == "" && bytes.Equal(start, []byte(lfsSignature)) {
		p.lfsPointer = entry.path
	}
	_, err = reader.WriteTo(p.archive)
	return err
}

// unpackSnapshot writes the tar file at archivePath into subdir of dir.
func unpackSnapshot(ctx context.Context, archivePath, dir, subdir string) error {
	file, err := os.Open(archivePath)
	if err != nil {
		return err
	}
	defer file.Close()
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	archive := tar.NewReader(bufio.NewReaderSize(file, len(copyBuffer{})))
	folders := folderSet{root: root, made: map[string]bool{".": true, subdir: true}}
	for ctx.Err() == nil {
		header, err := archive.Next()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		if err := unpackEntry(folders, path.Join(subdir, header.Name), header, archive); err != nil {
			return fmt.Errorf("writing into %s: %w", dir, err)
		}
	}
	return ctx.Err()
}

func unpackEntry(folders folderSet, name string, header *tar.Header, contents io.Reader) error {
	if header.Typeflag == tar.TypeDir {
		return folders.make(name)
	}
	if err := folders.make(path.Dir(name)); err != nil {
		return err
	}
	if header.Typeflag == tar.TypeSymlink {
		if err := folders.root.Symlink(header.Linkname, name); err != nil {
			return fmt.Errorf("%w; use a file system that has links, and on Windows turn on Developer Mode", err)
		}
		return nil
	}
	file, err := folders.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; if two names differ only in case, use a file system that tells them apart", err)
	} else if err != nil {
		return err
	}
	_, err = io.Copy(file, contents)
	return errors.Join(err, file.Chmod(header.FileInfo().Mode().Perm()), file.Close())
}

// folderSet makes folders whose mode does not depend on the umask.
type folderSet struct {
	root *os.Root
	made map[string]bool
}

func (f folderSet) make(name string) error {
	if f.made[name] {
		return nil
	}
	if err := f.make(path.Dir(name)); err != nil {
		return err
	}
	f.made[name] = true
	if err := f.root.MkdirAll(name, 0o755); err != nil {
		return err
	}
	return f.root.Chmod(name, 0o755)
}
