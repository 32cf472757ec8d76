// Package symlink makes the links of a vendored repo independent of the
// machine, as bazel vendor does.
//
// Bazel keeps a link named bazel-external in the vendor directory, which
// points to its external root: the folder that holds all repos. The rules:
//   - An absolute link into the external root becomes a relative one through
//     bazel-external.
//   - So does one into the folder in which the repo was made, since Bazel
//     would have made it in the external root.
//   - One into the workspace goes through bazel-external/_main, if asked.
//   - Any other absolute link is kept, with a warning.
//   - Relative links are kept. No link is ever followed.
package symlink

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/phrase"
)

// External is the name of Bazel's link in the vendor directory.
const External = "bazel-external"

// Options says which absolute paths have a portable form.
type Options struct {
	// Name is the repo's canonical name: its folder in the vendor directory.
	Name string
	// ExternalRoots are folders that hold repos under their canonical names.
	ExternalRoots []string
	// Workspace is the main repo's folder.
	Workspace string
	// ThroughMain sends links into Workspace through bazel-external/_main,
	// which Bazel provides from 9.0.1.
	ThroughMain bool
	// Links, unless nil, lists all the links of the repo, by paths relative to
	// it with slashes. It saves a walk. Paths that are not links are skipped.
	Links []string
	// Warn is told of absolute links that stay. It may be nil.
	Warn func(string)
}

// Link is a symbolic link of a repo.
type Link struct {
	Path   string // relative to the repo, with slashes
	Target string // with slashes
}

// Rewrite makes the absolute links below repoDir relative, for a repo that
// will lie directly in the vendor directory. It returns all links as they then
// are, sorted by path. Running it again changes nothing.
func Rewrite(ctx context.Context, repoDir string, opts Options) ([]Link, error) {
	links, err := rewrite(ctx, repoDir, opts)
	if err != nil {
		return nil, fmt.Errorf("rewriting the links of %s: %w", opts.Name, err)
	}
	if warning := absoluteWarning(opts.Name, links); warning != "" && opts.Warn != nil {
		opts.Warn(warning)
	}
	return links, nil
}

func rewrite(ctx context.Context, repoDir string, opts Options) ([]Link, error) {
	if !fs.ValidPath(opts.Name) || opts.Name == "." || strings.ContainsAny(opts.Name, `/\`) {
		return nil, fmt.Errorf("%q is not a repo's name", opts.Name)
	}
	if opts.Links != nil && len(opts.Links) == 0 {
		return nil, nil
	}
	root, err := os.OpenRoot(repoDir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	paths := opts.Links
	if paths == nil {
		if paths, err = find(ctx, repoDir); err != nil {
			return nil, err
		}
	}
	places, err := placesOf(repoDir, opts)
	if err != nil {
		return nil, err
	}
	var links []Link
	for _, path := range slices.Compact(slices.Sorted(slices.Values(paths))) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		target, err := rewriteOne(root, path, places)
		if err != nil {
			return nil, err
		} else if target != "" {
			links = append(links, Link{path, filepath.ToSlash(target)})
		}
	}
	return links, nil
}

// rewriteOne returns the final target of a link, or "" if there is no link at path.
func rewriteOne(root *os.Root, path string, places places) (string, error) {
	target, err := read(root, path)
	if err != nil || !filepath.IsAbs(target) {
		return target, err
	}
	external, ok := places.inExternalRoot(target)
	if !ok {
		return target, nil
	}
	up := strings.Repeat("../", strings.Count(path, "/")+1)
	relative := filepath.Join(up, External, external)
	return relative, replace(root, path, target, relative)
}

func absoluteWarning(name string, links []Link) string {
	var found []string
	for _, link := range links {
		if filepath.IsAbs(link.Target) {
			found = append(found, fmt.Sprintf("%q -> %q", link.Path, link.Target))
		}
	}
	if len(found) == 0 {
		return ""
	}
	return fmt.Sprintf("%s: links have absolute targets, which other machines may lack: %s; make them relative with a patch, or ignore() the repo in VENDOR.bazel", name, phrase.SomeOf(found))
}
