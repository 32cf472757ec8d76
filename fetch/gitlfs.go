package fetch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/redact"
)

// LFSObjectsDir is where a repository keeps the files of Git LFS, each at
// AA/BB/SHA256. An exported one does so too.
const LFSObjectsDir = "lfs/objects/"

// lfsFiles is the pathspec of the files that git hands to git-lfs.
const lfsFiles = ":(attr:filter=lfs)"

var lfsOID = regexp.MustCompile(`oid sha256:([0-9a-f]{64})`)

func lfsObjectName(oid string) string { return LFSObjectsDir + oid[:2] + "/" + oid[2:4] + "/" + oid }

func (r *repository) lfsObjectPath(oid string) string {
	return filepath.Join(r.workTree(), ".git", filepath.FromSlash(lfsObjectName(oid)))
}

func (r *repository) lacksLFSObject(oid string) bool {
	_, err := os.Stat(r.lfsObjectPath(oid))
	return err != nil
}

// lfsObjects returns the hashes that the commit's LFS pointers name. It leaves
// the commit in the index, where git and git-lfs look for their files.
func (r *repository) lfsObjects(ctx context.Context) ([]string, error) {
	if _, err := r.git(ctx, "", "read-tree", r.commit); err != nil {
		return nil, err
	}
	if files, err := r.git(ctx, "", "ls-files", "--", lfsFiles); files == "" {
		return nil, err
	}
	// grep fails if none of them is a pointer.
	lines, _ := r.git(ctx, "", "grep", "--cached", "--text", "--no-color", "-h", "-E", "^oid sha256:[0-9a-f]{64}", "--", lfsFiles)
	var oids []string
	for _, m := range lfsOID.FindAllStringSubmatch(lines, -1) {
		oids = append(oids, m[1])
	}
	slices.Sort(oids)
	return slices.Compact(oids), ctx.Err()
}

// lfsConfig returns a setting of the commit's .lfsconfig, or "".
func (r *repository) lfsConfig(ctx context.Context, name string) string {
	value, _ := r.git(ctx, "", "config", "--no-includes", "--blob", r.commit+":.lfsconfig", "--get", name) // either may be missing
	return strings.TrimSpace(value)
}

// copyLFSObjects takes objects from the mirror that the repository came from, if
// it did, where they are plain files. Those that fail are left to git-lfs.
func (c *Client) copyLFSObjects(ctx context.Context, r *repository, oids []string) error {
	r.settings = append(r.settings, "lfs.storage=lfs")
	if !r.from.mirror {
		return nil
	}
	for _, oid := range oids {
		sum, err := ParseHex(oid)
		if err != nil {
			return err
		}
		if blob, err := c.Fetch(ctx, Request{URLs: []string{r.from.files + "/" + lfsObjectName(oid)}, Integrity: sum}); err == nil {
			if err := copyFile(blob.Path, r.lfsObjectPath(oid)); err != nil {
				return storeError{err}
			}
		}
	}
	return ctx.Err()
}

// prepareLFS puts a mirror's objects where git-lfs finds them in a checkout.
func (c *Client) prepareLFS(ctx context.Context, r *repository) error {
	if !r.from.mirror {
		return nil
	}
	if filter, _ := r.git(ctx, "", "config", "--get-regexp", `^filter\.lfs\.`); filter == "" { // it fails if there is none
		return nil
	}
	oids, err := r.lfsObjects(ctx)
	if err == nil {
		err = c.copyLFSObjects(ctx, r, oids)
	}
	if err == nil {
		_, err = r.git(ctx, "", "read-tree", "--empty")
	}
	return err
}

// exportLFS adds to an export in dir the objects that a checkout of its commit
// would download. What keeps some out is no error, but the export's LFSFailure.
func (c *Client) exportLFS(ctx context.Context, r *repository, export *GitExport, dir string) error {
	oids, err := r.lfsObjects(ctx)
	if err != nil || len(oids) == 0 {
		return err
	}
	if err := c.copyLFSObjects(ctx, r, oids); err != nil {
		return err
	}
	if slices.ContainsFunc(oids, r.lacksLFSObject) {
		export.LFSFailure = c.runLFSFetch(ctx, r)
	}
	for _, name := range []string{"lfs.url", "remote.origin.lfsurl"} {
		if url := r.lfsConfig(ctx, name); url != "" && (GitRequest{Remote: url}).check() == nil {
			export.LFSURLs = append(export.LFSURLs, redact.Logins(url))
		}
	}
	for _, oid := range slices.DeleteFunc(oids, r.lacksLFSObject) {
		if err := copyFile(r.lfsObjectPath(oid), filepath.Join(dir, filepath.FromSlash(lfsObjectName(oid)))); err != nil {
			return err
		}
		export.Files = slices.Insert(export.Files, 0, lfsObjectName(oid))
	}
	return nil
}

// runLFSFetch has git-lfs download the commit's objects and check their hashes.
// The repository may leave some out, but the user's settings may not.
func (c *Client) runLFSFetch(ctx context.Context, r *repository) error {
	if c.options.Offline && !isLocalRemote(r.from.url) {
		return ErrOffline
	}
	if _, err := r.git(ctx, "", "lfs", "version"); err != nil {
		return errors.New("git-lfs is not installed")
	}
	_, err := r.git(ctx, "", "lfs", "fetch", "--include="+r.lfsConfig(ctx, "lfs.fetchinclude"), "--exclude="+r.lfsConfig(ctx, "lfs.fetchexclude"), "origin", r.commit)
	return err
}
