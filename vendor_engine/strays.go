package vendor_engine

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"vendorer/internal/manifest"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/vendordir"
	"vendorer/internal/workspace"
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

// warnOfCase warns of repos and registry files that cannot both be checked out
// where case is ignored. Extraction does the same for the files of one repo.
func (s *syncer) warnOfCase() {
	names := sortedKeys(s.layout.files)
	for _, t := range s.tasks {
		if t.repo != nil {
			names = append(names, t.Name)
		}
	}
	first := map[string]string{}
	for _, name := range names {
		folded := strings.ToLower(name)
		if other, taken := first[folded]; taken {
			s.Warn(fmt.Sprintf("%s and %s collide where case is ignored, as on macOS and Windows; rename one, or the tree is of no use there", s.shown(other), s.shown(name)))
		}
		first[folded] = name
	}
}
