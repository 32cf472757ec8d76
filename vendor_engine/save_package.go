package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/ruleset"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/starlark/moduleedit"
)

// tagFor returns the tag through which the root module patches a package of a ruleset.
func (s *saver) tagFor(ctx context.Context, e *resolve.Extension, name string) (*moduleedit.Tagged, error) {
	patching, usage := ruleset.PatchingOf(e.ID.Name), e.Usages[0]
	proxy := slices.IndexFunc(usage.Proxies, func(p *modfile.Proxy) bool { return p.Variable != "" })
	if patching.Identify == nil || !usage.Module.IsRoot() || proxy < 0 {
		return nil, moduleedit.ErrNoPlace
	}
	pkg := ruleset.Package{Name: name}
	entries, err := os.ReadDir(s.tree.Path(s.name))
	if err == nil {
		pkg.Spec, err = s.wanted.Rules.Call(ctx, s.name)
	}
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		pkg.Files = append(pkg.Files, entry.Name())
	}
	tagged := &moduleedit.Tagged{Patching: patching, Extension: e.ID.Name, Variable: usage.Proxies[proxy].Variable, Arguments: patching.Identify(pkg)}
	if patching.Key != nil {
		tagged.Keys = patching.Key(pkg)
	}
	if len(tagged.Arguments) == 0 || patching.Folder != "" && !slices.Contains(pkg.Files, patching.Folder) {
		return nil, moduleedit.ErrNoPlace
	}
	return tagged, nil
}

// saveLoose writes the patch alone.
func (s *saver) saveLoose(ctx context.Context, exported string) error {
	saved, err := s.patchAt(ctx, moduleedit.Loose(exported, s.editOptions()))
	if err != nil {
		return err
	}
	s.leave(saved, "have the extension or rule that makes the repo apply it, with -p1")
	return s.write(saved.Files...)
}

func (s *saver) leave(saved *moduleedit.Saved, todo string) {
	s.report.Patch = saved.Label
	s.report.Left = fmt.Sprintf("%s; then run `%s` again, which checks the result and takes the pin off", todo, s.command("unpin --save @@"+s.name))
}

// saveTagged hands the patch to a ruleset. Only the ruleset knows what it makes of
// that, so the workspace is changed and evaluated, and put back if the result is wrong.
func (s *saver) saveTagged(ctx context.Context, target moduleedit.Target) error {
	pristine, err := filetree.Scan(ctx, s.base.dir)
	if err != nil {
		return err
	}
	patching := target.Tagged.Patching
	if outside, err := s.changedPaths(ctx, pristine, func(path string) bool { return !patching.Covers(path) }); err != nil {
		return err
	} else if len(outside) > 0 {
		return fmt.Errorf("its ruleset writes %s itself, and patches only the package in %s; undo that edit, or keep the pin", phrase.SomeOf(outside), patching.Folder)
	}
	_, saved, err := s.patchFor(ctx, target)
	if err != nil {
		return err
	}
	last := len(saved.Files) - 1
	undoPatch, undoModule := undoOf(saved.Files[:last]), undoOf(saved.Files[last:])
	if err := s.write(saved.Files...); err != nil {
		return errors.Join(err, undoModule(), undoPatch())
	}
	differing, err := s.tryWorkspace(ctx)
	switch {
	case ctx.Err() != nil:
		return errors.Join(ctx.Err(), undoModule(), undoPatch())
	case err != nil: // as when the ruleset has a lock file of its own, which is now out of date
		s.report.Files = s.report.Files[:last]
		s.leave(saved, fmt.Sprintf("add it to a tag %s.%s, and mend what stopped that here (%s)", target.Tagged.Variable, patching.Tags[0], dialect.Summary(err)))
		return undoModule()
	case len(differing) > 0:
		err = fmt.Errorf("with the patch, its ruleset makes another %s than yours; undo that edit, or keep the pin", phrase.SomeOf(differing))
		return errors.Join(err, undoModule(), undoPatch())
	}
	s.report.Patch = saved.Label
	return nil
}

// undoOf returns a function that puts files back as they are now.
func undoOf(files []moduleedit.File) func() error {
	var steps []func() error
	for _, file := range files {
		dir := filepath.Dir(file.Path)
		_, dirErr := os.Stat(dir)
		switch old, err := os.ReadFile(file.Path); {
		case err == nil:
			steps = append(steps, func() error { return atomicfile.Write(file.Path, old, 0o644) })
		case dirErr == nil:
			steps = append(steps, func() error { return os.RemoveAll(file.Path) })
		default:
			steps = append(steps, func() error { return os.RemoveAll(dir) })
		}
	}
	return func() (err error) {
		for _, step := range steps {
			err = errors.Join(err, step())
		}
		return err
	}
}

// tryWorkspace makes the repo as the workspace now declares it, and returns the paths at
// which the edited folder differs.
func (s *saver) tryWorkspace(ctx context.Context) (differing []string, err error) {
	inv, err := invocation.Shared(ctx, s.Options) // one of its own, as rules are run in its temporary folder
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, inv.Close()) }()
	again := &project{root: s.root, tree: s.tree}
	again.use(inv)
	wanted, err := again.planEditing(ctx, s.name)
	if err != nil {
		return nil, err
	}
	for _, g := range wanted.Gaps {
		if g.Cause == gap.Failed && (g.Subject.Repo == s.name || g.Subject.Extension == s.repo.Extension.UniqueName) {
			return nil, errors.New(g.Reason)
		}
	}
	if !hasFolder(wanted.Repo(s.name)) {
		return nil, errors.New(s.whyUnwanted(wanted, s.name))
	}
	return s.differences(ctx, again, wanted)
}

// differences makes the repo as a project's plan has it, and returns the paths that a patch
// decides and at which the edited folder differs.
func (s *saver) differences(ctx context.Context, in *project, wanted *plan.Plan) ([]string, error) {
	repo := wanted.Repo(s.name)
	made, err := in.make(ctx, wanted, s.name, repo.Recipe)
	if err != nil {
		return nil, err
	}
	var patching ruleset.Patching
	if repo.Extension != nil {
		patching = ruleset.PatchingOf(repo.Extension.ID.Name)
	}
	if !s.tree.Has(s.name + "/" + patching.Folder) {
		patching = ruleset.Patching{}
	}
	return s.changedPaths(ctx, made.Files, patching.Covers)
}

// changedPaths returns those that count among the paths at which the edited folder
// differs from a list of files.
func (s *saver) changedPaths(ctx context.Context, files []filetree.Entry, counts func(path string) bool) (paths []string, err error) {
	edited, err := s.editedFolder(ctx, s.record, s.base.files)
	for _, change := range filetree.Compare(files, edited.files) {
		if counts(change.Path) {
			paths = append(paths, change.Path)
		}
	}
	return paths, err
}
