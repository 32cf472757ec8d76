package plan

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// addExtension adds an extension that has a record, and its repos in scope.
func (b *builder) addExtension(e *survey.Extension) error {
	firstGap := len(b.plan.Gaps)
	b.plan.Records = append(b.plan.Records, vendordir.File{Path: record.Path(e.UniqueName), Data: e.Data})
	for _, file := range e.Record.Files {
		b.plan.FilesRead = append(b.plan.FilesRead, file.Path)
	}
	if e.Facts != nil {
		b.plan.Facts[e.String()] = *e.Facts
	}
	if feeds := b.Feeds(e.Record.Downloads); len(feeds) > 0 {
		b.plan.Repos = append(b.plan.Repos, Repo{Name: e.UniqueName, Extension: e.Extension, Feeds: feeds, Vendored: true})
	}
	for _, name := range e.Record.Generates {
		if known := e.Record.Repos[name]; known != nil {
			if err := b.addRepo(e, name, known); err != nil {
				return err
			}
		}
	}
	var uncovered []string
	for _, name := range e.Lacking {
		if steps := b.madeByBazel(e, name); steps != nil {
			b.admit(Repo{Name: name, Extension: e.Extension, Recipe: steps}, true)
		} else {
			uncovered = append(uncovered, name)
		}
	}
	b.noteExtension(e, uncovered)
	b.markLosses(e, b.plan.Gaps[firstGap:])
	return nil
}

func (b *builder) addRepo(e *survey.Extension, name string, known *record.Repo) (err error) {
	repo := Repo{Name: e.RepoName(name), Extension: e.Extension, Spec: known.Spec(), Package: known.Package}
	switch known.Kind {
	case record.Local:
		if known.Outside {
			b.noteOutside(repo.Name, "its folder")
		}
		return nil
	case record.Made:
		if repo.Recipe, err = b.Recipes.Recipe(repo.Name, repo.Spec, known.ReadLabel); err != nil {
			return fmt.Errorf("%s: %w; remove the file, and run `vendorer sync`", record.Path(e.UniqueName), err)
		}
		if known.Binding != nil {
			repo.Binding = b.bind(repo.Name, known.Binding)
		}
	case record.Kept:
		b.addKept(e, repo, known)
		return nil
	case record.Fed:
		if repo.Recipe = b.madeByBazel(e, repo.Name); repo.Recipe == nil {
			repo.Feeds = b.Feeds(known.Downloads)
		}
		if repo.Recipe == nil && b.Edits(repo.Name) {
			repo.NoFolder = whyNoFolder(known)
		}
	}
	if b.admit(repo, true) {
		b.noteRepo(repo, known)
	}
	return nil
}

// addKept adds a repo whose folder is the one that vendorer's own run of its rule made.
func (b *builder) addKept(e *survey.Extension, repo Repo, known *record.Repo) {
	_, exported := b.Graph.ExtensionOfRepo(repo.Name)
	rule, digest := repo.Spec.Rule.String(), e.Record.Digest(exported)
	repo.Recipe = recipe.Recipe{{Kept: &recipe.Kept{Rule: rule, Digest: digest}}, {Boundary: &recipe.Boundary{Workspace: b.Settings.EnableWorkspace}}}
	repo.Feeds, repo.KeepsFeeds = b.Feeds(known.Downloads), known.Edited

	// A pinned folder that Bazel made for the same call is as current as it was.
	byBazel := recipe.Recipe{{Bazel: &recipe.Bazel{Rule: rule, Digest: digest}}}
	if held := b.Tree.Repos[repo.Name]; held != nil && b.Tree.HasPinned(repo.Name) && held.Recipe.SameAs(byBazel) {
		repo.Recipe = byBazel
	}
	if known.Binding != nil && !b.Skips(repo.Name) {
		repo.Binding = b.bind(repo.Name, known.Binding)
	}
	if b.admit(repo, true) && !known.Edited && known.Problem.Kind == record.Tool {
		b.plan.Unlisted.Add(gap.Tool, gap.OfRepo(repo.Name), known.Problem.Reason, "vendorer sync keeps its folder")
	}
}

// whyNoFolder says why a fed repo cannot be given a folder to edit.
func whyNoFolder(known *record.Repo) string {
	switch {
	case known.Unkept != nil:
		return known.Unkept.Reason
	case known.Failed():
		return known.Problem.Reason
	case known.OfMachine:
		return "its rule is local or configure, and so describes the machine"
	}
	return "its call holds a path or a value of this machine"
}

// markLosses marks those of an extension's gaps that would cost the tree something that it holds.
func (b *builder) markLosses(e *survey.Extension, gaps gap.List) {
	if e.Previous == nil || len(gaps) == 0 {
		return
	}
	held := record.Holdings{Prefix: e.RepoName(""), Platforms: b.plan.Selection.Platforms, Folders: map[string]bool{}, Spared: map[string]bool{}}
	for name := range b.Tree.Repos {
		held.Folders[name] = b.Graph.ModuleOfRepo(name) == nil
	}
	for _, name := range e.Lacking {
		held.Lacking = append(held.Lacking, strings.TrimPrefix(name, held.Prefix))
		if importedByRoot(e.Extension, name) {
			held.Imported = append(held.Imported, strings.TrimPrefix(name, held.Prefix))
		}
	}
	for _, exported := range slices.Concat(held.Lacking, sortedKeys(e.Previous.Repos), sortedKeys(e.Record.Repos)) {
		name := e.RepoName(exported)
		held.Spared[name] = b.Skips(name) || b.Tree.HasPinned(name) || b.madeByBazel(e, name) != nil
		if b.refused[name] != nil {
			held.Refused = append(held.Refused, exported)
		}
	}
	whole, repos := record.Losses(e.Previous, e.Record, held)
	for i, g := range gaps {
		if whole && g.Subject.Extension != "" || slices.Contains(repos, strings.TrimPrefix(g.Subject.Repo, held.Prefix)) {
			gaps[i].Loses = record.Path(e.UniqueName)
		}
	}
}
