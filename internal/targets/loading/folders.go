package loading

import (
	"context"
	"io/fs"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"vendorer/internal/workers"
)

func (c *contents) isIgnored(dir string) bool { return matchesAny(c.ignored, dir) }

// buildFile returns the name and status of a folder's BUILD file. The status is nil
// if the folder is no package.
func (c *contents) buildFile(dir string) (string, fs.FileInfo) {
	if slices.Contains(c.deleted, dir) || dir != "" && c.isIgnored(dir) {
		return "", nil
	}
	for _, name := range []string{"BUILD.bazel", "BUILD"} {
		if info, err := fs.Stat(c.FS, path.Join(dir, name)); err == nil && !info.IsDir() {
			return name, info
		}
	}
	return "", nil
}

// isPackage reports whether a folder with some entries is a package.
func (c *contents) isPackage(dir string, entries []entry) bool {
	return !slices.Contains(c.deleted, dir) && (dir == "" || !c.isIgnored(dir)) &&
		slices.ContainsFunc(entries, func(e entry) bool { return !e.isDir && (e.name == "BUILD.bazel" || e.name == "BUILD") })
}

// entry is a file or folder, or a link to one.
type entry struct {
	name          string
	isDir, isLink bool
}

// list returns what a folder holds, less ignored folders, dangling links, links to
// a folder above, and the links that Bazel leaves at the top of a workspace.
func (c *contents) list(dir string) []entry {
	found, _ := fs.ReadDir(c.FS, path.Join(".", dir)) // what cannot be listed, Bazel cannot load either
	entries := make([]entry, 0, len(found))
	for _, file := range found {
		e := entry{file.Name(), file.IsDir(), file.Type()&fs.ModeSymlink != 0}
		if e.isLink {
			target, err := fs.Stat(c.FS, path.Join(dir, e.name))
			if err != nil || target.IsDir() && (strings.HasPrefix(e.name, "bazel-") && dir == "" || c.isAbove(target, dir)) {
				continue
			}
			e.isDir = target.IsDir()
		}
		if !e.isDir || !c.isIgnored(path.Join(dir, e.name)) {
			entries = append(entries, e)
		}
	}
	return entries
}

func (c *contents) isAbove(target fs.FileInfo, dir string) bool {
	for up := path.Join(".", dir); ; up = path.Dir(up) {
		if info, err := fs.Stat(c.FS, up); err == nil && os.SameFile(info, target) {
			return true
		} else if up == "." {
			return false
		}
	}
}

// packagesBelow lists the packages at and below a folder, each after those below it.
// It reads the folders of one depth side by side.
//
// A few links to folders can lead to any number of paths, so each folder that lies
// behind links counts towards the limit of packages, once for each of them.
func (l *Loader) packagesBelow(ctx context.Context, repo *openRepo, c *contents, top string) []string {
	type folder struct {
		path      string
		links     int // on the way to it
		isPackage bool
		below     []folder
	}
	var packages []string
	var counted atomic.Int64
	for level := []folder{{path: top}}; len(level) > 0 && ctx.Err() == nil; {
		workers.Each(runtime.GOMAXPROCS(0), len(level), func(i int) {
			if ctx.Err() != nil {
				return
			}
			f := &level[i]
			entries := c.list(f.path)
			f.isPackage = c.isPackage(f.path, entries)
			count := 0
			if f.isPackage && f.links == 0 {
				count++
			}
			for _, e := range entries {
				if e.isDir && e.name != ".git" {
					below := folder{path: path.Join(f.path, e.name), links: f.links}
					if e.isLink {
						below.links++
					}
					f.below, count = append(f.below, below), count+below.links
				}
			}
			if counted.Add(int64(count)) > l.options.Limits.Packages {
				_ = l.tooManyPackages(repo.name, f.path) // it ends ctx
			}
		})
		var next []folder
		for _, f := range level {
			if f.isPackage {
				packages = append(packages, f.path)
			}
			next = append(next, f.below...)
		}
		level = next
	}
	slices.SortFunc(packages, comparePackages)
	return packages
}

// comparePackages orders packages by name, but each after those below it.
func comparePackages(a, b string) int {
	for a != "" && b != "" {
		var x, y string
		x, a, _ = strings.Cut(a, "/")
		y, b, _ = strings.Cut(b, "/")
		if x != y {
			return strings.Compare(x, y)
		}
	}
	return len(b) - len(a)
}

// PackagesBelow lists the packages of a repo at and below a folder, each after
// those below it, which is the order in which Bazel registers toolchains.
func (l *Loader) PackagesBelow(ctx context.Context, name, dir string) ([]string, error) {
	repo, err := l.open(ctx, name)
	if err != nil {
		return nil, err
	}
	if repo.Outline != nil {
		return l.outlinedBelow(ctx, repo, dir)
	}
	c, err := l.contentsOf(ctx, repo)
	if err != nil {
		return nil, err
	}
	return l.packagesBelow(ctx, repo, c, dir), ctx.Err()
}
