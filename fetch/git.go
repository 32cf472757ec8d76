package fetch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"vendorer/internal/redact"
)

// maxSubmoduleDepth is far above real use. Commits cannot form a cycle, but a
// hostile remote can nest them without end.
const maxSubmoduleDepth = 32

// GitRequest holds the attributes of Bazel's git_repository that choose files.
type GitRequest struct {
	Remote string
	// At most one of Commit, Tag and Branch is set. None means the remote's
	// default branch. Commit may be any revision of a clone, such as origin/main~2.
	Commit, Tag, Branch string
	// ShallowSince is a date from which to fetch the history of Commit.
	ShallowSince string
	// RecursiveSubmodules implies InitSubmodules.
	InitSubmodules, RecursiveSubmodules bool
	// SparsePatterns, if any, are the lines of a sparse-checkout file.
	SparsePatterns []string

	isSubmodule bool
}

// Checkout writes the files of a revision, and nothing of git's own, into dir,
// which must be empty or absent. It returns the revision's commit. On failure
// dir may hold some of the files.
//
// A full commit hash that is in the cache needs neither git nor the network. Any
// other revision is looked up once for each Client or, offline, means what it
// last did.
func (c *Client) Checkout(ctx context.Context, request GitRequest, dir string) (commit string, err error) {
	err = c.eachRepository(ctx, request, "", 0, func(request GitRequest, subdir string) ([]submodule, error) {
		files, err := c.snapshot(ctx, request)
		if err != nil {
			return nil, err
		}
		if subdir == "" {
			commit = files.Commit
		}
		if files.LFSPointer != "" {
			c.warnf("%s: %s is a Git LFS pointer and not the file itself; for that, install git-lfs and run: git lfs install", request, files.LFSPointer)
		}
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return nil, err
		}
		return files.Submodules, unpackSnapshot(ctx, c.cache.blobPath(files.Archive), dir, subdir)
	})
	if err != nil {
		return "", err
	}
	return commit, nil
}

// eachRepository calls visit for request, and then for those of the submodules
// that it returns which request asks for.
func (c *Client) eachRepository(ctx context.Context, request GitRequest, subdir string, depth int, visit func(request GitRequest, subdir string) ([]submodule, error)) error {
	err := errors.Join(request.check(), c.cache.open(ctx))
	var submodules []submodule
	if err == nil {
		submodules, err = visit(request, subdir)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", request, err)
	}
	if !request.InitSubmodules && !request.RecursiveSubmodules {
		return nil
	}
	for _, module := range submodules {
		inner := GitRequest{
			Remote: resolveRemote(request.Remote, module.URL), Commit: module.Commit,
			RecursiveSubmodules: request.RecursiveSubmodules, isSubmodule: true,
		}
		switch {
		case module.URL == "":
			err = errors.New("it has no url in .gitmodules")
		case depth >= maxSubmoduleDepth:
			err = fmt.Errorf("submodules nest more than %d deep", maxSubmoduleDepth)
		default:
			err = c.eachRepository(ctx, inner, path.Join(subdir, module.Path), depth+1, visit)
		}
		if err != nil {
			return fmt.Errorf("%s: submodule %s: %w", request, module.Path, err)
		}
	}
	return nil
}

// String names the remote, less credentials, and the revision.
func (r GitRequest) String() string {
	revision := "its default branch"
	switch {
	case r.Commit != "":
		revision = "commit " + r.Commit
	case r.Tag != "":
		revision = "tag " + r.Tag
	case r.Branch != "":
		revision = "branch " + r.Branch
	}
	return shown(r.Remote) + " at " + revision
}

// badRefPattern holds git's rules for the names of refs.
var badRefPattern = regexp.MustCompile(`[[:cntrl:] ~^:?*\[\\]|\.\.|@\{|//|^[-/.]|/\.|[/.]$|\.lock(/|$)`)

// IsFixedCommit reports whether a revision is a whole SHA-1 or SHA-256 hash, and
// so means the same files for ever. A short hash may also be the name of a branch.
func IsFixedCommit(revision string) bool {
	return (len(revision) == 40 || len(revision) == 64) && strings.Trim(revision, "0123456789abcdefABCDEF") == ""
}

// commit returns Commit with one spelling for a hash. Names keep their case.
func (r GitRequest) commit() string {
	if IsFixedCommit(r.Commit) {
		return strings.ToLower(r.Commit)
	}
	return r.Commit
}

func (r GitRequest) check() error {
	revisions := slices.DeleteFunc([]string{r.Commit, r.Tag, r.Branch}, func(s string) bool { return s == "" })
	switch {
	case r.Remote == "" || r.Remote[0] == '-' || strings.ContainsFunc(r.Remote, unicode.IsControl):
		return errors.New("the remote must be a URL or a path")
	case len(revisions) > 1:
		return errors.New("give only one of commit, tag and branch")
	case strings.IndexAny(r.Commit, "-^") == 0 || strings.ContainsFunc(r.Commit, unicode.IsControl):
		return errors.New("a commit must be a hash, or a revision such as origin/main")
	case badRefPattern.MatchString(r.Tag + r.Branch):
		return errors.New("git allows no such name for a tag or a branch")
	case r.ShallowSince != "" && r.Tag+r.Branch != "":
		return errors.New("shallow_since goes with a commit, not with a tag or a branch")
	}
	return nil
}

func (r GitRequest) recordKey() string {
	return fmt.Sprintf("git %q %q %q %q %q", redact.WithoutLogin(r.Remote), r.commit(), r.Tag, r.Branch, r.SparsePatterns)
}

func (r GitRequest) pinnedTo(commit string) GitRequest {
	r.Commit, r.Tag, r.Branch = commit, "", ""
	return r
}

// snapshot returns the files of one repository, from the cache or into it.
func (c *Client) snapshot(ctx context.Context, request GitRequest) (snapshot, error) {
	key := request.recordKey()
	return c.snapshots.do(ctx, key, request.Remote, func() (snapshot, error) {
		commit, seen := c.revisions.Load(key)
		if seen {
			request = request.pinnedTo(commit.(string))
		}
		offline := c.options.Offline && !isLocalRemote(request.Remote)
		files, cached := readRecord[snapshot](c.cache, request.recordKey())
		cached = cached && c.holds(ctx, files.Archive)
		// LFS pointers are fetched again, as git-lfs may have been installed since.
		if cached && (seen || offline || IsFixedCommit(request.Commit) && files.LFSPointer == "") {
			return files, nil
		}
		last := files.Commit
		files, err := c.takeSnapshot(ctx, request)
		if err != nil && cached && ctx.Err() == nil {
			return snapshot{}, fmt.Errorf("%w\n  --offline would use commit %s from the cache", err, last)
		} else if err != nil {
			return snapshot{}, err
		}
		c.revisions.Store(key, files.Commit)
		return files, errors.Join(writeRecord(ctx, c.cache, key, files), writeRecord(ctx, c.cache, request.pinnedTo(files.Commit).recordKey(), files))
	})
}

// holds reports whether the cache has an undamaged blob.
func (c *Client) holds(ctx context.Context, sum Integrity) bool {
	file := &fileSink{cache: c.cache}
	defer file.discard()
	blob, ok := c.findLocal(ctx, &Request{Integrity: sum}, nil, file)
	return ok && blob.Path == c.cache.blobPath(sum)
}

// isLocalRemote follows git: without a scheme, a colon before any slash marks a host.
func isLocalRemote(remote string) bool {
	if scheme, _, ok := strings.Cut(remote, "://"); ok {
		return scheme == "file"
	}
	host, _, colon := strings.Cut(remote, ":")
	return !colon || strings.Contains(host, "/") || filepath.IsAbs(remote)
}

// resolveRemote resolves a submodule's URL as git does: each ../ drops the
// last component of the superproject's remote, whatever its form.
func resolveRemote(base, target string) string {
	if !strings.HasPrefix(target, "./") && !strings.HasPrefix(target, "../") {
		return target
	}
	base, separator := strings.TrimRight(base, "/"), "/"
	for {
		if rest, ok := strings.CutPrefix(target, "./"); ok {
			target = rest
			continue
		}
		rest, ok := strings.CutPrefix(target, "../")
		i := strings.LastIndexAny(base, `/\`)
		if i < 0 {
			i = strings.LastIndex(base, ":")
		}
		if !ok || i < 0 {
			return base + separator + strings.TrimSuffix(target, "/")
		}
		base, separator, target = base[:i], base[i:i+1], rest
	}
}
