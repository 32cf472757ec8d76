package vendor_engine

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// strays returns the folders that look like repos, but that neither vendorer,
// Bazel nor VENDOR.bazel accounts for. The plan may be nil.
func (p *project) strays(wanted *plan.Plan) []string {
	entries, _ := os.ReadDir(p.tree.Dir) // no tree, no strays
	var names []string
	for _, entry := range entries {
		name := entry.Name()
		damaged := slices.ContainsFunc(p.tree.Damaged, func(d manifest.Damage) bool { return d.Path == manifest.RepoPath(name) })
		accounted := damaged || p.tree.Repos[name] != nil || wanted != nil && hasFolder(wanted.Repo(name)) ||
			p.tree.IsPinned(name) || p.tree.IsIgnored(name) || p.tree.Has(vendordir.Marker(name))
		if entry.IsDir() && !accounted && (strings.ContainsAny(name, "+~") || workspace.HasBoundary(p.tree.Path(name))) {
			names = append(names, name)
		}
	}
	return names
}

func (p *project) removeCommand(name string) string {
	return "rm -r -- " + phrase.ShellWord(p.shown(name))
}

func (s *syncer) warnOfStrays() {
	for _, name := range s.strays(s.wanted) {
		s.Warn(fmt.Sprintf("nothing uses %s, but vendorer did not write it and so leaves it; to remove it, run: %s", s.shown(name), s.removeCommand(name)))
	}
}
