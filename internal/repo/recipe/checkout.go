package recipe

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/fsutil/filetree"
)

// checkout puts a git revision in the repo's folder. Under strip_prefix, Bazel
// keeps the whole checkout in a hidden folder and links to the part wanted. A
// tree that people read and edit is better off with just that part.
func (j *job) checkout(ctx context.Context, git *Git) (err error) {
	whole := j.dir + " checkout"
	defer func() { err = errors.Join(err, filetree.Remove(whole)) }()
	j.Progress(j.name, false, 0, 0)
	commit, err := j.Client.Checkout(ctx, git.Request(), whole)
	if err != nil {
		return err
	}
	if !fetch.IsFixedCommit(git.Commit) {
		git.Got = commit
	}
	root, err := os.OpenRoot(whole)
	if err != nil {
		return err
	}
	defer root.Close()
	part := whole
	if git.StripPrefix != "" {
		if part, err = detach(ctx, root, git.StripPrefix); err != nil {
			return fmt.Errorf("strip_prefix %q of %s: %w", git.StripPrefix, commit, err)
		}
	}
	dest := filepath.Join(j.dir, git.AddPrefix)
	return errors.Join(root.Close(), os.Remove(j.dir), os.MkdirAll(filepath.Dir(dest), 0o777), os.Rename(part, dest))
}

// detach returns the folder at prefix, ready to be moved: a link from it to a
// file elsewhere in the checkout has become a copy of that file.
func detach(ctx context.Context, root *os.Root, prefix string) (string, error) {
	if info, err := root.Stat(prefix); err != nil || !info.IsDir() {
		return "", errors.New("the revision has no such folder")
	}
	part, err := filepath.EvalSymlinks(filepath.Join(root.Name(), prefix)) // root.Stat found it to stay inside
	if err != nil {
		return "", err
	}
	files, _, err := filetree.List(ctx, part)
	for _, link := range files {
		if err != nil || link.Kind != filetree.Link || filepath.IsLocal(path.Join(path.Dir(link.Path), link.Target)) {
			continue
		}
		info, statErr := root.Stat(path.Join(prefix, link.Path))
		if statErr != nil {
			continue // it dangles, or leaves the checkout
		}
		at := filepath.Join(part, link.Path)
		var target string
		if target, err = filepath.EvalSymlinks(at); err != nil || strings.HasPrefix(at, target+string(filepath.Separator)) {
			continue // a folder cannot be copied into itself
		}
		if err = os.Remove(at); err == nil && info.IsDir() {
			err = filetree.Copy(ctx, target, at)
		} else if err == nil {
			err = filetree.CopyFile(target, at, info.Mode()&0o100 != 0)
		}
	}
	return part, err
}
