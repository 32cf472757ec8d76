package symlink

import (
	"cmp"
	"path/filepath"
	"slices"

	"vendorer/internal/fsutil/paths"
)

// place is a folder of this machine, and its path in the external root.
type place struct{ dir, external string }

// places has the innermost folders first: a repo is often made inside the
// workspace, and an output base may lie there too.
type places []place

func placesOf(repoDir string, opts Options) (places, error) {
	given := places{{repoDir, opts.Name}}
	for _, root := range opts.ExternalRoots {
		given = append(given, place{root, ""})
	}
	if opts.ThroughMain {
		given = append(given, place{opts.Workspace, "_main"})
	}

	var all places
	for _, p := range given {
		if p.dir == "" {
			continue
		}
		var err error
		if p.dir, err = filepath.Abs(p.dir); err != nil {
			return nil, err
		}
		all = append(all, p)
		// A command that asks for its folder gets the real path: on macOS,
		// /private/tmp for /tmp.
		if resolved, err := filepath.EvalSymlinks(p.dir); err == nil && resolved != p.dir {
			p.dir = resolved
			all = append(all, p)
		}
	}
	slices.SortStableFunc(all, func(a, b place) int { return cmp.Compare(len(b.dir), len(a.dir)) })
	return all, nil
}

// inExternalRoot returns an absolute target's path in the external root.
func (all places) inExternalRoot(target string) (string, bool) {
	for _, p := range all {
		if rest, inside := paths.Within(p.dir, target); inside {
			return filepath.Join(p.external, rest), true
		}
	}
	return "", false
}
