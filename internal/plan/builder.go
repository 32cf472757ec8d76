package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/gap"
	"vendorer/internal/plan/fallback"
	"vendorer/internal/plan/modules"
	"vendorer/internal/plan/trace"
	"vendorer/internal/repo/external"
	"vendorer/internal/tree/manifest"
)

// builder makes one plan.
type builder struct {
	*external.Repos
	modules *modules.Graph
	request Request

	// The functions in make.go choose these.
	startSurvey func(context.Context, survey.Options) (*survey.Survey, error)
	bazel       fallback.Bazel
	advise      func(string) // warns of what the plan has done about a doubt
	walks       trace.Cache[outcome]

	plan *Plan
	// refused holds why Bazel did not make a repo that was left to it.
	refused         map[string]error
	platformConfigs func() platformConfigs
}

func newBuilder(in Inputs, request Request, handover external.Handover) *builder {
	return &builder{
		Repos: in.repos(handover), modules: in.Modules, request: request,
		startSurvey: evaluating(survey.Evaluation{Force: request.Force}), bazel: fallback.Recorded{Tree: in.Tree}, advise: in.Warn,
		plan:            &Plan{Graph: in.Modules.Graph, Lockfile: in.Modules.Lockfile, Facts: map[string]lockfile.Facts{}},
		platformConfigs: sync.OnceValue(func() platformConfigs { return readPlatformConfigs(in.Settings) }),
	}
}

// build returns the plan for the selection, and for what its targets need.
func (b *builder) build(ctx context.Context) (*Plan, error) {
	found, walked, err := b.survey(ctx, b.coverTargets)
	if err == nil {
		err = b.assemble(ctx, found, walked)
	}
	if err != nil {
		return nil, err
	}
	gaps, err := settingsGaps(b.Settings, b.plan.Selection, found)
	b.plan.Gaps = append(b.plan.Gaps, gaps...)
	b.plan.Gaps.Sort()
	return b.plan, err
}

// asRecorded is build, but for a tree of format 1 it returns the plan of that format, whose
// scope followed from the names in files. Such a tree verifies as it always did.
func (b *builder) asRecorded(ctx context.Context) (*Plan, error) {
	if index := b.Tree.Remembered(); index == nil || index.Version > 1 {
		return b.build(ctx)
	}
	found, walked, err := b.survey(ctx, func(_ context.Context, s *survey.Survey, _ []extension.Platform) (walked, error) {
		s.Add(survey.Scope{Exact: b.plan.Selection.Needed})
		return walked{}, nil
	})
	if err == nil {
		err = b.assemble(ctx, found, walked)
	}
	if err != nil {
		return nil, err
	}
	b.plan.Gaps.Sort()
	return b.plan, nil
}

// survey settles the selection, and looks into that and what widen adds.
func (b *builder) survey(ctx context.Context, widen func(context.Context, *survey.Survey, []extension.Platform) (walked, error)) (_ *survey.Result, w walked, err error) {
	if b.plan.Selection, err = selectionOf(b.Repos, b.request); err != nil {
		return nil, w, err
	}
	platforms, err := parsePlatforms(b.plan.Selection.Platforms)
	if err != nil {
		return nil, w, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := b.startSurvey(ctx, survey.Options{Repos: b.Repos, Lockfile: b.modules.Lockfile, Platforms: platforms})
	if err != nil {
		return nil, w, err
	}
	s.Add(scopeOf(b.Graph, b.Tree, b.plan.Selection))
	if w, err = widen(ctx, s, platforms); err != nil {
		cancel()
	}
	found, finishErr := s.Finish()
	return found, w, cmp.Or(err, finishErr)
}

// assemble turns what a survey found into the plan's repos and gaps.
func (b *builder) assemble(ctx context.Context, found *survey.Result, w walked) error {
	plan := b.plan
	plan.Needs, plan.Rules = needsOf(b.Repos, plan.Selection, found, w.Needs), found.Rules
	if err := b.settleSelection(found); err != nil {
		return err
	}
	b.refused = b.bazel.Vendor(ctx, b.leftToBazel(found))
	if err := ctx.Err(); err != nil {
		return err
	}
	for _, e := range found.Extensions {
		if e.Record == nil {
			continue
		}
		if err := b.addExtension(e); err != nil {
			return err
		}
	}
	b.noteStale(found.Notes, w.unrecorded)
	b.noteUnselected(found, w.workspaceFile)
	var errs []error
	for _, module := range b.Graph.Modules {
		if !module.Spec.IsZero() {
			errs = append(errs, b.addModule(module, plan.Selection.Default || found.Modules[module.RepoName]))
		}
	}
	slices.SortFunc(plan.Repos, func(a, b Repo) int { return strings.Compare(a.Name, b.Name) })
	plan.Basis = basisOf(b.Settings, plan, found)
	return errors.Join(errs...)
}

func (b *builder) addModule(module *resolve.Module, selected bool) (err error) {
	repo := Repo{Name: module.RepoName, Module: module, Spec: module.Spec}
	if module.Spec.Rule.IsLocal() {
		b.noteLocal(repo.Name, module.Spec.Folder(b.Settings.Root))
		b.plan.Repos = append(b.plan.Repos, repo)
		return nil
	}
	if repo.Recipe, err = b.ModuleRecipe(module); err != nil {
		return err
	}
	if !b.admit(repo, selected) {
		b.plan.Records = append(b.plan.Records, b.modules.ModuleFiles[repo.Name]...)
	}
	return nil
}

// admit adds a repo to the plan. It reports whether the tree is to hold it, and notes the
// gap if not.
func (b *builder) admit(repo Repo, selected bool) (vendored bool) {
	subject := gap.OfRepo(repo.Name)
	switch folder := b.SharedOverrides[repo.Name]; {
	case folder != "": // it holds for everybody, and ours would displace it
		b.noteLocal(repo.Name, folder)
	case b.Tree.IsIgnored(repo.Name):
		b.plan.Gaps.Add(gap.Ignored, subject, "it is ignored, so Bazel fetches it", "remove its ignore() from VENDOR.bazel")
	case !selected && !b.Tree.IsPinned(repo.Name):
		b.plan.Gaps.Add(gap.Unselected, subject, "it is not selected", "vendorer sync --repo="+subject.String())
	default:
		repo.Vendored = true
		for _, download := range repo.Recipe.Downloads() {
			if download.Integrity.IsZero() {
				b.plan.Gaps.Add(gap.Unchecked, subject, fmt.Sprintf("it is vendored, but %s has no checksum, so nothing vouches for its bytes", download.Name()),
					fmt.Sprintf("give it the integrity that %s records as \"got\"", manifest.RepoPath(repo.Name)))
			}
		}
	}
	b.plan.Repos = append(b.plan.Repos, repo)
	return repo.Vendored
}

// noteLocal notes a gap if a repo's folder, an absolute path, does not travel with the workspace.
func (b *builder) noteLocal(name, path string) {
	if _, inside := paths.Within(b.Settings.Root, path); !inside {
		b.noteOutside(name, path)
	}
}

func (b *builder) noteOutside(name, folder string) {
	b.plan.Gaps.Add(gap.Local, gap.OfRepo(name), "it is a folder outside the workspace", "take "+folder+" along")
}
