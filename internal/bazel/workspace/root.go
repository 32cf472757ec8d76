package workspace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"vendorer/internal/fsutil/paths"
)

// errNotFound is the cause when there is no workspace with a MODULE.bazel.
var errNotFound = errors.New("no MODULE.bazel")

func (l *loader) findRoot() (err error) {
	// Bazel starts from the physical folder, whatever links led to it.
	if l.Dir, err = physical(l.Dir); err != nil {
		return err
	}
	if l.s.Dir = l.Dir; l.Root != "" {
		return l.useRoot(l.absolute(l.Root, l.Dir))
	}
	for dir := l.Dir; ; dir = filepath.Dir(dir) {
		// A vendored repo has a boundary file too, but whoever runs vendorer
		// in one is working on the workspace around it.
		if HasBoundary(dir) && !insideVendorDir(dir) {
			if isFile(dir, "MODULE.bazel") || !l.Optional {
				return l.useRoot(dir)
			}
			break
		}
		if dir == filepath.Dir(dir) {
			break
		}
	}
	if l.Optional {
		l.s.Root = l.Dir
		return nil
	}
	return fmt.Errorf("%w in %s or any folder above it; run vendorer in a Bazel workspace, or pass --workspace", errNotFound, l.Dir)
}

func (l *loader) useRoot(dir string) error {
	root, err := physical(dir)
	switch {
	case err != nil:
		return fmt.Errorf("--workspace: %w", err)
	case isFile(root, "MODULE.bazel"):
		l.s.Root, l.s.Found = root, true
		return nil
	case HasBoundary(root):
		return fmt.Errorf("%w in the workspace %s; vendorer handles only dependencies that are declared there, so create one", errNotFound, root)
	}
	return fmt.Errorf("%w in %s; give --workspace the folder that holds it", errNotFound, root)
}

func physical(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(dir)
}

// HasBoundary reports whether dir has a file that marks it as a repo to Bazel.
func HasBoundary(dir string) bool {
	return slices.ContainsFunc([]string{"MODULE.bazel", "REPO.bazel", "WORKSPACE.bazel", "WORKSPACE"},
		func(name string) bool { return isFile(dir, name) })
}

func insideVendorDir(dir string) bool {
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if isGenerated(filepath.Join(filepath.Dir(dir), GeneratedRC)) {
			return true
		}
	}
	return false
}

func isFile(dir, name string) bool {
	info, err := os.Stat(filepath.Join(dir, name))
	return err == nil && !info.IsDir()
}

// throughRoot respells a path that reaches the workspace by way of a link, as
// $PWD may. The root is physical.
func throughRoot(root, path string) string {
	if _, inside := paths.Within(root, path); inside {
		return path
	}
	for up := path; up != filepath.Dir(up); up = filepath.Dir(up) {
		if target, err := filepath.EvalSymlinks(up); err == nil {
			if _, inside := paths.Within(root, target); inside {
				return target + path[len(up):]
			}
		}
	}
	return path
}
