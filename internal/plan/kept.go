package plan

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"vendorer/internal/extension/kept"
	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
)

// addKept adds a repo whose folder is the one that vendorer's own run of its rule made.
func (x *extensionPlan) addKept(e *survey.Extension, repo Repo, known *survey.Repo) {
	_, exported := x.graph.ExtensionOfRepo(repo.Name)
	rule, digest := repo.Spec.Rule.String(), e.Record.Digest(exported)
	repo.Recipe = recipe.Recipe{{Kept: &recipe.Kept{Rule: rule, Digest: digest}}, {Boundary: &recipe.Boundary{Workspace: x.Settings.EnableWorkspace}}}
	repo.Feeds = x.feeds(known.Downloads)

	// A pinned folder that Bazel made for the same call is as current as it was.
	byBazel := recipe.Recipe{{Bazel: &recipe.Bazel{Rule: rule, Digest: digest}}}
	if record := x.tree.Repos[repo.Name]; record != nil && x.isPinned(repo.Name) && record.Recipe.SameAs(byBazel) {
		repo.Recipe = byBazel
	}
	if known.Binding != nil && !x.Skips(repo.Name) {
		repo.Binding = x.bind(repo.Name, known.Binding)
	}
	if x.admitRepo(repo) && !known.Edited && known.Problem.Kind == survey.Tool {
		x.plan.Unlisted = append(x.plan.Unlisted, Gap{Kind: GapTool, Name: "@@" + repo.Name, Reason: known.Problem.Reason, Fix: "vendorer sync keeps its folder"})
	}
}

// noteUnkept notes a repo that can be neither fed nor kept.
func (x *extensionPlan) noteUnkept(name string, known *survey.Repo) {
	reason := known.Problem.Reason + "; its folder cannot be kept, as " + known.Unkept.Reason
	if known.Unkept.Foreign {
		x.addGap(GapPlatform, name, reason, "run `vendorer sync --force` on a machine of "+strings.Join(known.Platforms, " or "))
		return
	}
	x.addGap(GapKind(known.Problem.Kind), name, reason, "have its rule write neither, or leave the repo to Bazel and the network with: vendorer ignore "+name)
}

// NoFolder starts the reason of the gap for a pinned repo that cannot be edited.
const NoFolder = "it is pinned, but can have no folder: "

// whyNoFolder says why a fed repo cannot be given a folder to edit.
func whyNoFolder(known *survey.Repo) string {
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

// Call returns the call of the rule of an extension's repo in the last plan.
func (p *Planner) Call(ctx context.Context, repo string) (repospec.Spec, error) {
	return p.surveyed.Call(ctx, repo)
}

// makeFromRule makes in dir a repo whose recipe stands for a run of its rule. The
// rule is run as it is today, since no recipe holds all that an earlier run read.
func (p *Planner) makeFromRule(ctx context.Context, steps recipe.Recipe, dir string) (_ *recipe.Made, err error) {
	var folder *kept.Folder
	if p.surveyed != nil {
		if folder, err = p.surveyed.KeptFolder(ctx, filepath.Base(dir)); err != nil {
			return nil, err
		}
	}
	switch {
	case folder == nil && steps.IsBazels():
		return p.makeWithBazel(ctx, steps, dir)
	case folder == nil:
		return nil, errors.New("only a run of its rule can make it, and the workspace no longer has one whose folder can be kept")
	}
	made, err := p.maker.Make(ctx, recipe.Recipe{
		{Kept: &recipe.Kept{Dir: folder.Dir, Entries: folder.Entries}}, {Boundary: &recipe.Boundary{Workspace: p.Settings.EnableWorkspace}},
	}, dir)
	if err != nil {
		return nil, err
	}
	made.Recipe = steps
	return made, nil
}
