// Package kept decides what of a custom rule's folder can go into a tree.
//
// Bazel cannot run a rule offline that fetches through a program or with no
// checksum, so the folder that vendorer's own run made is handed over instead. The
// rules for that folder:
//   - Links into repos go through bazel-external, as after bazel vendor, and links
//     into the workspace become relative.
//   - Python bytecode that the run caused is left out, and so is git's own folder.
//   - Any other path of this machine, or a secret, cannot be mended, and is reported.
//   - So is native code, which suits one platform.
package kept

import (
	"context"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
	"vendorer/symlink"
)

// Options say where a folder was made, and where it is to go.
type Options struct {
	Name string // the repo's canonical one
	Dir  string
	// RepoOf returns the other repo that holds a path, and the path within it.
	RepoOf func(path string) (repo, relative string, ok bool)

	Workspace, VendorDir string
	ThroughMain          bool // as in symlink.Options

	// Private are the paths of this machine and the secrets that must not be kept.
	Private []string
	Since   time.Time // no rule ran before
}

// Folder is a rule's folder as a tree would hold it.
type Folder struct {
	Dir     string
	Entries []filetree.Entry // hashed, and with the new targets of links
	// Links are the other repos that its links lead to.
	Links []string
	// Private lists the entries that hold any of Options.Private.
	Private []string
	// Native maps the platforms that it holds code for to the first file of each.
	Native map[repoctx.Platform]string
}

// Inspect reads a folder, and changes nothing in it.
func Inspect(ctx context.Context, opts Options) (*Folder, error) {
	dir, err := filepath.EvalSymlinks(opts.Dir) // a rule may make its whole repo a link
	if err != nil {
		return nil, err
	}
	entries, _, err := filetree.List(ctx, dir)
	if err != nil {
		return nil, err
	}
	f := &Folder{Dir: dir, Native: map[repoctx.Platform]string{}}
	linked, files := map[string]bool{}, newScanner(opts.Private)
	for _, entry := range entries {
		var found contents
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case entry.Kind == filetree.Special, slices.Contains(strings.Split(entry.Path, "/"), ".git"):
			continue
		case entry.Kind == filetree.Link:
			var repo string
			entry.Target, repo = opts.portableTarget(dir, entry)
			linked[repo], found.private = true, files.isPrivate([]byte(entry.Target))
		default:
			if found, err = files.scan(filepath.Join(dir, entry.Path)); err != nil {
				return nil, err
			}
			entry.Sum = found.sum
		}
		if isNewBytecode(entry.Path, found, opts.Since) {
			continue
		}
		if found.private {
			f.Private = append(f.Private, entry.Path)
		}
		if platform, ok := nativePlatform(entry.Path, found.head); ok && f.Native[platform] == "" {
			f.Native[platform] = entry.Path
		}
		f.Entries = append(f.Entries, entry)
	}
	delete(linked, "")
	f.Links = slices.Sorted(maps.Keys(linked))
	return f, nil
}

// portableTarget returns a link's target as it is in any checkout, if it has such a
// form, and the other repo that it leads to.
func (o Options) portableTarget(dir string, link filetree.Entry) (target, repo string) {
	absolute := filepath.FromSlash(link.Target)
	if !filepath.IsAbs(absolute) {
		if filepath.IsLocal(filepath.Join(filepath.Dir(link.Path), absolute)) {
			return link.Target, ""
		}
		absolute = filepath.Join(o.Dir, filepath.Dir(link.Path), absolute)
	}
	vendorDir := strings.Repeat("../", strings.Count(link.Path, "/")+1)
	for _, own := range []string{o.Dir, dir} {
		if relative, ok := paths.Within(own, absolute); ok {
			return path.Join(vendorDir, symlink.External, o.Name, relative), ""
		}
	}
	if repo, relative, ok := o.RepoOf(absolute); ok {
		return path.Join(vendorDir, symlink.External, repo, relative), repo
	}
	relative, inWorkspace := paths.Within(o.Workspace, absolute)
	if inWorkspace && o.ThroughMain {
		return path.Join(vendorDir, symlink.External, "_main", relative), ""
	}
	if tree, ok := paths.Within(o.Workspace, o.VendorDir); ok && inWorkspace && !isThroughLink(o.VendorDir) {
		return path.Join(vendorDir, strings.Repeat("../", strings.Count(tree, "/")+1), relative), ""
	}
	return link.Target, ""
}

// isThroughLink reports whether ".." from a folder leads elsewhere than its path says.
func isThroughLink(dir string) bool {
	resolved, err := filepath.EvalSymlinks(dir)
	return err == nil && resolved != dir
}

// SameAs reports whether two folders would be the same in a tree.
func (f *Folder) SameAs(other *Folder) bool { return slices.Equal(f.Entries, other.Entries) }

// CodeFor returns a file that ties the folder to a platform, or "". A folder that
// also has code for other systems chooses among them, and is tied to none.
func (f *Folder) CodeFor(platform repoctx.Platform) string {
	for other := range f.Native {
		if other.OS != platform.OS {
			return ""
		}
	}
	if file := f.Native[platform]; file != "" {
		return file
	}
	return f.Native[repoctx.Platform{OS: platform.OS}]
}
