package vendor_engine

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/extension/repoctx"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/tree/vendordir"
)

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

// warnOfBindings names the new folders that suit only some platforms.
func (s *syncer) warnOfBindings() {
	bound := map[string][]string{} // by their platforms
	for _, t := range s.tasks {
		if t.made != nil && t.repo.Binding != nil && !s.tree.IsPinned(t.Name) {
			platforms := strings.Join(t.repo.Binding.Suits, ", ")
			bound[platforms] = append(bound[platforms], "@@"+t.Name)
		}
	}
	for _, platforms := range sortedKeys(bound) {
		s.Warn(fmt.Sprintf("what is kept of %s suits only %s; on another OS, Bazel runs the rule and needs the network", phrase.SomeOf(bound[platforms]), platforms))
	}
}

// warnOfPlatform warns if the tree remembers platforms, and this machine's is not among them.
func (s *syncer) warnOfPlatform() {
	platforms, host := s.wanted.Selection.Platforms, repoctx.Host().String()
	if s.wanted.ByPlatform && len(s.choices.Selection.Platforms) == 0 && !slices.Contains(platforms, host) {
		s.Warn("the tree is not for this machine's platform; to add it, run: vendorer sync" + plan.PlatformFlags(append(slices.Clone(platforms), host)))
	}
}

// warnOfLinks warns of links into other repos. An overridden repo has no inputs
// in Bazel's eyes, so nothing but a dependency makes it set up their targets.
func (s *syncer) warnOfLinks(t *task) {
	var links []string
	for _, file := range t.made.Files {
		_, rest, through := strings.Cut(file.Target, "../"+vendordir.ExternalLink+"/")
		if other, _, _ := strings.Cut(rest, "/"); through && other != t.Name && other != "_main" {
			links = append(links, file.Path+" into @@"+other)
		}
	}
	if len(links) > 0 {
		s.Warn(fmt.Sprintf("@@%s has links that dangle unless the build also depends on the repo that they lead to (%s); add that dependency, or run: %s",
			t.Name, phrase.SomeOf(links), s.command("ignore @@"+t.Name)))
	}
}
