package filetree

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Copy copies the tree at from into the new folder to, links as links.
func Copy(ctx context.Context, from, to string) error {
	entries, _, err := List(ctx, from)
	if err != nil {
		return err
	}
	return CopyEntries(ctx, from, to, entries)
}

// CopyEntries copies some entries of the tree at from to a folder that lacks them.
func CopyEntries(ctx context.Context, from, to string, entries []Entry) error {
	err := os.MkdirAll(to, 0o777)
	for _, entry := range entries {
		if err != nil {
			break
		}
		source, dest := filepath.Join(from, entry.Path), filepath.Join(to, entry.Path)
		switch entry.Kind {
		case Special:
			err = fmt.Errorf("%s is neither a file, a folder nor a link; remove it", source)
		case Link:
			if err = os.MkdirAll(filepath.Dir(dest), 0o777); err == nil {
				err = os.Symlink(filepath.FromSlash(entry.Target), dest)
			}
		default:
			err = errors.Join(CopyFile(source, dest, entry.Kind == Executable), ctx.Err())
		}
	}
	return err
}

// CopyFile copies a file to a path that does not exist, making its folders.
func CopyFile(from, to string, executable bool) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	perm := fs.FileMode(0o644)
	if executable {
		perm = 0o755
	}
	dest, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	_, err = io.Copy(dest, source)
	return errors.Join(err, dest.Close())
}
