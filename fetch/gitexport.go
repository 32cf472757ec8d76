package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/redact"
)

const (
	// exportedRef and a commit, or HEAD, name a branch of an exported
	// repository. Branches are what every way of cloning fetches.
	exportedRef = "refs/heads/vendorer-"
	packDir     = "objects/pack/"
)

// GitMirrorPath returns where a mirror keeps a remote: AUTHORITY/PATH for http
// and https, HOST/PATH for other protocols, and localhost/PATH for a local one.
func GitMirrorPath(remote string) (string, error) {
	host, path := "localhost", strings.Replace(filepath.ToSlash(remote), ":", "", 1)
	if strings.Contains(remote, "://") {
		parsed, err := parseURL(remote)
		if err != nil {
			return "", err
		}
		if path = parsed.Path; isHTTP(parsed) {
			host = parsed.Host
		} else if parsed.Scheme != "file" {
			host = parsed.Hostname()
		}
	} else if !isLocalRemote(remote) {
		host, path, _ = strings.Cut(remote, ":")
		host = host[strings.LastIndex(host, "@")+1:]
	}
	joined := host + "/" + strings.Trim(path, "/")
	if !fs.ValidPath(joined) || strings.ContainsAny(joined, "\\\x00") {
		return "", fmt.Errorf("the git remote %s has no place in a mirror: it needs a path with no empty, . or .. part", shown(remote))
	}
	return joined, nil
}

// GitExport describes one repository that ExportGit wrote.
type GitExport struct {
	// Remote has no password, and no user but that of ssh, without which git's
	// insteadOf would not match.
	Remote string
	// Path is the GitMirrorPath of Remote.
	Path   string
	Commit string
	// Files are relative to Path, and in an order in which each needs only
	// those before it. Those of GitIndex are not among them.
	Files []string
	// LFSURLs are the addresses that the commit's .lfsconfig gives for its LFS objects.
	LFSURLs []string
	// LFSFailure, if set, says why Files lacks some of those objects.
	LFSFailure error
}

// ExportGit adds a revision, its history and its LFS objects to a bare repository
// at the remote's GitMirrorPath under dir, and likewise each submodule asked for. git
// reads the result as a folder or from any static web server. The first export
// is the request's own. Calls that share a dir must not overlap.
func (c *Client) ExportGit(ctx context.Context, request GitRequest, dir string) ([]GitExport, error) {
	var exports []GitExport
	err := c.eachRepository(ctx, request, "", 0, func(request GitRequest, _ string) ([]submodule, error) {
		path, err := GitMirrorPath(request.Remote)
		if err != nil {
			return nil, err
		}
		r, err := c.fetchRevision(ctx, request, true)
		if err != nil {
			return nil, err
		}
		defer r.discard()
		tree, err := r.tree(ctx)
		if err != nil {
			return nil, err
		}
		export, place := GitExport{Remote: redact.Logins(request.Remote), Path: path, Commit: r.commit}, filepath.Join(dir, filepath.FromSlash(path))
		if export.Files, err = r.export(ctx, request, place); err == nil {
			err = c.exportLFS(ctx, r, &export, place)
		}
		exports = append(exports, export)
		return r.submodules(ctx, tree), errors.Join(err, ctx.Err())
	})
	if err != nil {
		return nil, err
	}
	return exports, nil
}

func (r *repository) export(ctx context.Context, request GitRequest, dir string) ([]string, error) {
	wanted := r.commit + "\n"
	if IsFixedCommit(request.Commit) {
		wanted += request.commit() + "\n" // it may name an annotated tag
	}
	refs := map[string]string{exportedRef + r.commit: r.commit}
	if ref, tip := r.namedRef(ctx, request); ref != "" {
		refs[ref], wanted = tip, wanted+tip+"\n"
	}
	hash, err := r.git(ctx, wanted, "pack-objects", "--quiet", "--revs", "--delta-base-offset", filepath.Join(r.path, "pack"))
	if err != nil {
		return nil, err
	}
	var files []string
	for _, extension := range []string{".pack", ".idx"} {
		name := "pack-" + strings.TrimSpace(hash) + extension
		if err := copyFile(filepath.Join(r.path, name), filepath.Join(dir, packDir, name)); err != nil {
			return nil, err
		}
		files = append(files, packDir+name)
	}
	for ref, commit := range refs {
		err = errors.Join(err, atomicfile.Write(filepath.Join(dir, ref), []byte(commit+"\n"), 0o666))
	}
	err = errors.Join(err, atomicfile.Write(filepath.Join(dir, "HEAD"), []byte("ref: "+exportedRef+"HEAD\n"), 0o666), writeGitIndex(dir))
	return slices.Concat(files, slices.Sorted(maps.Keys(refs)), []string{"HEAD"}), err
}

// namedRef returns the ref that an export needs for the request to mean the
// same there, and its commit, or "" if a hash is enough. It is a branch or a
// tag: git also finds a name such as refs/pull/1/head below refs/heads.
func (r *repository) namedRef(ctx context.Context, request GitRequest) (ref, commit string) {
	name := request.revision()
	switch {
	case IsFixedCommit(request.Commit):
		return "", ""
	case r.cloned:
		return r.startOf(ctx, name)
	case request.Tag != "":
		return "refs/" + name, r.commit
	case name == "HEAD":
		return exportedRef + name, r.commit
	case strings.HasPrefix(name, "refs/heads/"), strings.HasPrefix(name, "refs/tags/"):
		return name, r.commit
	}
	return "refs/heads/" + name, r.commit
}

// startOf returns the remote's branch or tag from which a revision such as
// origin/main~2 counts, and its commit, or "" if there is none.
func (r *repository) startOf(ctx context.Context, revision string) (ref, commit string) {
	start := revision[:strings.IndexAny(revision+"^", "^~")]
	output, err := r.git(ctx, "", "rev-parse", start+"^{commit}", "--symbolic-full-name", start)
	commit, ref, _ = strings.Cut(strings.TrimSpace(output), "\n")
	if branch, ok := strings.CutPrefix(ref, "refs/remotes/origin/"); ok {
		ref = "refs/heads/" + branch
	}
	if err != nil || !strings.HasPrefix(ref, "refs/") {
		return "", ""
	}
	return ref, commit
}

// copyFile gives to its name only when it is whole.
func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	temp := filepath.Join(filepath.Dir(to), "tmp_pack") // one name, so that the next call replaces what a killed one left
	out, err := os.Create(temp)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	if err = errors.Join(err, out.Close()); err != nil {
		return errors.Join(err, os.Remove(temp))
	}
	return os.Rename(temp, to)
}

func writeGitIndex(dir string) error {
	repository := os.DirFS(dir)
	var files []string
	for _, top := range []string{"objects", "refs"} {
		err := fs.WalkDir(repository, top, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files = append(files, name)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	index, err := GitIndex(files, func(name string) ([]byte, error) { return fs.ReadFile(repository, name) })
	for name, data := range index {
		err = errors.Join(err, atomicfile.Write(filepath.Join(dir, name), data, 0o666))
	}
	return err
}

// GitIndex returns the files info/refs and objects/info/packs, through which
// git finds its way on a static web server. files are all those of one exported
// repository, relative to it, and read returns the contents of one.
func GitIndex(files []string, read func(name string) ([]byte, error)) (map[string][]byte, error) {
	var refs, packs []byte
	sorted := slices.Sorted(slices.Values(files))
	for _, name := range sorted {
		if pack, ok := strings.CutSuffix(name, ".pack"); ok && strings.HasPrefix(name, packDir) {
			if _, indexed := slices.BinarySearch(sorted, pack+".idx"); indexed {
				packs = fmt.Appendf(packs, "P %s\n", strings.TrimPrefix(name, packDir))
			}
		} else if strings.HasPrefix(name, "refs/") && !badRefPattern.MatchString(name) {
			data, err := read(name)
			if err != nil {
				return nil, err
			}
			commit := strings.TrimSpace(string(data))
			if !IsFixedCommit(commit) {
				return nil, fmt.Errorf("the git ref %s holds no commit", name)
			}
			refs = fmt.Appendf(refs, "%s\t%s\n", commit, name)
		}
	}
	return map[string][]byte{"info/refs": refs, "objects/info/packs": append(packs, '\n')}, nil
}
