package vendor_engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/repo/store"
	"vendorer/internal/starlark/moduleedit"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendorfile"
)

// SaveReport is the result of SaveEdits.
type SaveReport struct {
	Repo string `json:"repo"` // canonical
	// Patch is the label of the new patch. It is empty if there were no edits.
	Patch string   `json:"patch,omitempty"`
	Files []string `json:"files"` // that were written, from the workspace's root
	// Left says what the user must still do with the patch. If it is set, the pin stays.
	Left string `json:"left,omitempty"`
}

// SaveEdits turns the edits of a repo into a patch in the workspace, adds that to
// the repo's override or tag in the root module, takes the pin off and syncs the
// tree. If Bazel would not make the edited repo from the patch, nothing is written
// and the pin stays. If it is not known where the patch goes, only that is written.
func SaveEdits(ctx context.Context, opts Options, repo string) (*SaveReport, error) {
	var again resync
	report, err := withProject(ctx, opts, writing, func(p *project) (*SaveReport, error) {
		again = p.resync(opts)
		name, err := p.repoName(ctx, repo)
		if err != nil {
			return nil, err
		}
		s := &saver{project: p, name: name, report: &SaveReport{Repo: name, Files: []string{}}}
		if err := s.save(ctx); err != nil && !errors.Is(err, moduleedit.ErrNoEdits) {
			return nil, fmt.Errorf("cannot save the edits of @@%s, so all stays as it is: %w", name, err)
		} else if s.report.Left != "" {
			return s.report, nil
		}
		return s.report, s.unpin(ctx)
	})
	if err != nil || report.Left != "" {
		return report, err
	}
	return report, again.afterEdit(ctx, report.Repo) // its rule may write more than the edits
}

// saver is one run of SaveEdits.
type saver struct {
	*project
	name   string
	report *SaveReport
	wanted *plan.Plan
	repo   *plan.Repo
	record *manifest.Repo
	base   base
}

func (s *saver) save(ctx context.Context) error {
	wanted, err := s.planEditing(ctx, s.name)
	if err != nil {
		return err
	}
	record, err := s.origin(wanted, s.name)
	if err != nil {
		return err
	}
	s.wanted, s.record, s.base.files = wanted, record, record.Files
	if s.repo = wanted.Repo(s.name); !hasFolder(s.repo) {
		return errors.New(s.whyUnwanted(wanted, s.name))
	}
	if !record.Recipe.SameAs(s.repo.Recipe) {
		if differing, err := s.differences(ctx, s.project, wanted); err == nil && len(differing) == 0 {
			return moduleedit.ErrNoEdits // the user has added the patch
		}
		return fmt.Errorf("%s; first run: vendorer pin --update @@%s", whyOutdated(record, s.repo), s.name)
	}
	// What is wrong with the module file is said before anything is fetched.
	target, listErr := s.patchTarget(ctx, wanted)
	if listErr == nil {
		_, listErr = s.findPatchList(ctx, target)
	}
	if listErr != nil && !errors.Is(listErr, moduleedit.ErrNoPlace) {
		return listErr
	}
	if s.base, err = s.baseOfEdits(ctx, wanted, record); err != nil {
		return err
	}
	switch {
	case listErr != nil:
		return s.saveLoose(ctx, target.Repo)
	case target.Tagged != nil:
		return s.saveTagged(ctx, target)
	}
	list, saved, err := s.patchFor(ctx, target)
	if err == nil {
		err = s.rehearse(ctx, list, saved.Files[0].Data)
	}
	if err != nil {
		return err
	}
	// That can take long, and the module file may have been edited meanwhile.
	_, latest, err := s.patchFor(ctx, target)
	if err != nil {
		return err
	} else if !bytes.Equal(latest.Files[0].Data, saved.Files[0].Data) {
		return errors.New("it was edited while its patch was being tried; run the command again")
	}
	s.report.Patch = latest.Label
	return s.write(latest.Files...)
}

func (p *project) editOptions() moduleedit.Options {
	return moduleedit.Options{
		Root: p.root, VendorDir: p.tree.Dir, Release: p.Settings.Release,
		IsolatedUsages: p.Settings.IsolatedExtensionUsages, MaxSteps: p.Limits.ModuleSteps,
	}
}

func (p *project) findPatchList(ctx context.Context, target moduleedit.Target) (*moduleedit.PatchList, error) {
	return moduleedit.Find(ctx, target, p.editOptions())
}

// patchFor returns the files that would save the edits, as all stands now.
func (s *saver) patchFor(ctx context.Context, target moduleedit.Target) (*moduleedit.PatchList, *moduleedit.Saved, error) {
	list, err := s.findPatchList(ctx, target)
	if err != nil {
		return nil, nil, err
	}
	saved, err := s.patchAt(ctx, list)
	return list, saved, err
}

func (s *saver) patchAt(ctx context.Context, list *moduleedit.PatchList) (*moduleedit.Saved, error) {
	edited, err := s.editedFolder(ctx, s.record, s.base.files)
	if err != nil {
		return nil, err
	}
	saved, err := list.Save(ctx, s.base.dir, edited.dir)
	if err == nil && bytes.Contains(saved.Files[0].Data, []byte("\n+<<<<<<< "+editedLabel)) {
		return nil, fmt.Errorf("a conflict that `pin --update` marked is not resolved; `%s` shows it", s.command("diff @@"+s.name))
	}
	return saved, err
}

func (s *saver) patchTarget(ctx context.Context, wanted *plan.Plan) (moduleedit.Target, error) {
	if s.repo.Module != nil {
		return moduleedit.Target{Module: s.repo.Module.Name}, nil
	}
	extension, exported := wanted.Graph.ExtensionOfRepo(s.name)
	if extension.Innate && extension.Module == wanted.Graph.Root() {
		return moduleedit.Target{Repo: exported}, nil
	}
	tagged, err := s.tagFor(ctx, extension, exported)
	return moduleedit.Target{Repo: exported, Tagged: tagged}, err
}

// rehearse makes the repo with the new patch, and compares it with the edited
// folder. Steps that follow the patches can undo an edit, or trip over it.
func (s *saver) rehearse(ctx context.Context, list *moduleedit.PatchList, patch []byte) error {
	recipes := store.RecipesOf(s.Invocation)
	standIn := label.Label{Repo: "saved", Name: "edits.patch"}
	var patches []starlark.Value
	if old, ok := s.repo.Spec.Get("patches").(starlark.Iterable); ok {
		patches = slices.Collect(starlark.Elements(old))
	}
	// Get takes the first attribute of a name, so these hide the old ones.
	attrs := []repospec.Attr{{Name: "patches", Value: starlark.Tuple(append(patches, standIn))}}
	if !list.PatchTool {
		attrs = append(attrs, repospec.Attr{Name: "patch_args", Value: starlark.Tuple{starlark.String("-p" + strconv.Itoa(list.Strip))}})
	}
	spec := repospec.Spec{Rule: s.repo.Spec.Rule, Attrs: append(attrs, s.repo.Spec.Attrs...)}
	steps, err := recipes.Recipe(s.name, spec, func(file label.Label) ([]byte, bool, error) {
		switch {
		case file == standIn:
			return patch, false, nil
		case file.Repo == "":
			return recipes.ReadFile(file, filepath.Join(s.root, filepath.FromSlash(file.Path())))
		}
		return recipes.ReadFile(file, s.tree.Path(file.Repo+"/"+file.Path()))
	})
	if err != nil {
		return err
	}
	made, err := s.store.Make(ctx, s.name, steps)
	if err != nil {
		return fmt.Errorf("the patch does not apply where Bazel would apply it: %w", err)
	}
	paths, err := s.changedPaths(ctx, made.Files, func(string) bool { return true })
	if err == nil && len(paths) > 0 {
		err = fmt.Errorf("Bazel writes %s after the patches, from the registry or by patch_cmds, or its source has moved on; undo that edit, or keep the pin", phrase.SomeOf(paths)) //nolint:staticcheck // Bazel is a name
	}
	return err
}

func (s *saver) write(files ...moduleedit.File) error {
	for _, file := range files {
		if err := atomicfile.Write(file.Path, file.Data, 0o644); err != nil {
			return err
		}
		s.report.Files = append(s.report.Files, s.fromRoot(file.Path))
	}
	return nil
}

func (s *saver) unpin(ctx context.Context) error {
	if !s.tree.IsPinned(s.name) {
		return nil
	}
	data, err := s.readVendorFile()
	if err == nil {
		data, err = vendorfile.Remove(ctx, data, vendorfile.Pin, s.name, s.vendorFileOptions())
	}
	if err != nil {
		return err
	}
	return s.write(moduleedit.File{Path: s.tree.Path(vendorfile.Name), Data: data})
}
