package vendordir

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
)

// Scan hashes all that is in a repo's place. It gives no entries if nothing is
// there, and one special entry if something is that is not a folder.
func (t *Tree) Scan(ctx context.Context, repo string) ([]filetree.Entry, error) {
	found, err := t.Inspect(ctx, repo, nil)
	if err != nil {
		return nil, err
	}
	return found.Entries, nil
}

// Inspection is the result of a scan, with the stamp that the folder had before it.
type Inspection struct {
	Entries []filetree.Entry
	stamp   filetree.Sum
}

// Inspect is Scan for one who asks twice: it returns the earlier result, which
// may be nil, if no file has been touched since.
func (t *Tree) Inspect(ctx context.Context, repo string, earlier *Inspection) (*Inspection, error) {
	if earlier != nil {
		if stamp, err := filetree.Stamp(ctx, t.Path(repo)); err == nil && stamp == earlier.stamp {
			return earlier, nil
		}
	}
	entries, stamp, err := t.list(ctx, repo)
	if err != nil {
		return nil, err
	}
	return &Inspection{entries, stamp}, filetree.Hash(ctx, t.Path(repo), entries)
}

func (t *Tree) list(ctx context.Context, repo string) ([]filetree.Entry, filetree.Sum, error) {
	info, err := os.Lstat(t.Path(repo))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, filetree.Sum{}, nil
	case err != nil:
		return nil, filetree.Sum{}, err
	case !info.IsDir():
		return []filetree.Entry{{Path: ".", Kind: filetree.Special}}, filetree.Sum{}, nil
	}
	return filetree.List(ctx, t.Path(repo))
}

// Changes returns how a repo's folder differs from its record, bytecode aside. It does not read
// files whose sizes, times and inodes are what they were when they last
// matched. That is good enough to leave a repo alone, but not to replace it or
// to vouch for it: use Scan for those.
func (t *Tree) Changes(ctx context.Context, record *manifest.Repo) ([]filetree.Change, error) {
	t.checking <- struct{}{} // those inside end with the same context
	defer func() { <-t.checking }()
	if sealed := t.stamps.of(record.Name); sealed != (seal{}) {
		if stamp, err := t.stampOf(ctx, record.Name); err == nil && sealOf(record, stamp) == sealed {
			return nil, nil
		}
	}
	found, err := t.Inspect(ctx, record.Name, nil)
	if err != nil {
		return nil, err
	}
	changes, err := record.Files.Compare(record.Files.WithoutBytecode(found.Entries))
	if err == nil && len(changes) == 0 {
		t.Remember(record, found.stamp)
	}
	return changes, err
}

// Hidden returns a function that gives the .gitignore, if any, that keeps a
// recorded file of the repo out of git.
func (t *Tree) Hidden(record *manifest.Repo, workspace string) (func(path string) string, error) {
	files, err := record.Files.Entries()
	dir := t.Path(record.Name)
	return gitrules.Above(dir, workspace).With(dir, files, record.LostIgnores).Hider, err
}

// Edits returns the changes that may be somebody's work. A file that is missing
// because git would not take it is not.
func (t *Tree) Edits(record *manifest.Repo, workspace string, changes []filetree.Change) ([]filetree.Change, error) {
	if len(changes) == 0 {
		return nil, nil
	}
	hidden, err := t.Hidden(record, workspace)
	return slices.DeleteFunc(slices.Clone(changes), func(c filetree.Change) bool {
		return c.New.Path == "" && (hidden(c.Path) != "" || gitrules.IsInternal(c.Path))
	}), err
}
