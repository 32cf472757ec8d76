package vendor_engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/moduleedit"
	"vendorer/internal/tree/vendorfile"
)

// SaveReport is the result of SaveEdits.
type SaveReport struct {
	Repo string `json:"repo"` // canonical
	// Patch is the label of the new patch. It is empty if there were no edits.
	Patch string   `json:"patch,omitempty"`
	Files []string `json:"files"` // that were written, from the workspace's root
}

// SaveEdits turns the edits of a repo into a patch in the workspace, adds that
// to the repo's override in the root module, takes the pin off and syncs the
// tree. If Bazel would not make exactly the edited repo from the patch, nothing
// is written and the pin stays.
func SaveEdits(ctx context.Context, opts Options, repo string) (*SaveReport, error) {
	var again func(context.Context) error
	report, err := withProject(ctx, opts, writing, func(p *project) (*SaveReport, error) {
		again = p.syncAgain(opts)
		name, err := p.repoName(ctx, repo)
		if err != nil {
			return nil, err
		}
		saved, err := p.preparePatch(ctx, name)
		if errors.Is(err, moduleedit.ErrNoEdits) {
			saved = &moduleedit.Saved{}
		} else if err != nil {
			return nil, fmt.Errorf("cannot save the edits of @@%s, so all stays as it is: %w", name, err)
		}
		return p.writeSaved(ctx, name, saved)
	})
	if err != nil {
		return nil, err
	}
	return report, again(ctx)
}

func (p *project) preparePatch(ctx context.Context, name string) (*moduleedit.Saved, error) {
	wanted, err := p.Plan(ctx, plan.Request{})
	if err != nil {
		return nil, err
	}
	record, err := p.origin(wanted, name)
	if err != nil {
		return nil, err
	}
	repo := wanted.Repo(name)
	if !hasFolder(repo) {
		return nil, errors.New(p.whyUnwanted(wanted, name))
	}
	if !record.Recipe.SameAs(repo.Recipe) {
		return nil, fmt.Errorf("%s; first run: vendorer pin --update @@%s", whyOutdated(record, repo), name)
	}
	target, err := patchTarget(wanted, repo)
	if err != nil {
		return nil, err
	}
	// What is wrong with the module file is said before anything is fetched.
	if _, err := p.findSite(ctx, target); err != nil {
		return nil, err
	}
	base, err := p.baseOfEdits(ctx, wanted, record)
	if err != nil {
		return nil, err
	}
	edited, err := p.editedFolder(ctx, record, base.files)
	if err != nil {
		return nil, err
	}
	site, saved, err := p.patchFor(ctx, target, base.dir, edited.dir)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(saved.Files[0].Data, []byte("\n+<<<<<<< "+editedLabel)) {
		return nil, fmt.Errorf("a conflict that `pin --update` marked is not resolved; `%s` shows it", p.command("diff @@"+name))
	}
	if err := p.rehearse(ctx, repo, site, saved.Files[0].Data, edited.files); err != nil {
		return nil, err
	}
	// That can take long, and the module file may have been edited meanwhile.
	if edited, err = p.editedFolder(ctx, record, base.files); err != nil {
		return nil, err
	}
	_, latest, err := p.patchFor(ctx, target, base.dir, edited.dir)
	if err == nil && !bytes.Equal(latest.Files[0].Data, saved.Files[0].Data) {
		return nil, errors.New("it was edited while its patch was being tried; run the command again")
	}
	return latest, err
}

func (p *project) findSite(ctx context.Context, target moduleedit.Target) (*moduleedit.Site, error) {
	return moduleedit.Find(ctx, target, moduleedit.Options{
		Root: p.root, VendorDir: p.tree.Dir, Release: p.Settings.Release,
		IsolatedUsages: p.Settings.IsolatedExtensionUsages, MaxSteps: p.Limits.ModuleSteps,
	})
}

// patchFor returns the files that would save a repo's edits, as all stands now.
func (p *project) patchFor(ctx context.Context, target moduleedit.Target, baseDir, editedDir string) (*moduleedit.Site, *moduleedit.Saved, error) {
	site, err := p.findSite(ctx, target)
	if err != nil {
		return nil, nil, err
	}
	saved, err := site.Save(ctx, baseDir, editedDir)
	return site, saved, err
}

func patchTarget(wanted *plan.Plan, repo *plan.Repo) (moduleedit.Target, error) {
	if repo.Module != nil {
		return moduleedit.Target{Module: repo.Module.Name}, nil
	}
	extension, exported := wanted.Graph.ExtensionOfRepo(repo.Name)
	if extension == nil || !extension.Innate || extension.Module != wanted.Graph.Root() {
		return moduleedit.Target{}, errors.New("an extension declares it, and the root module has no way to give it a patch; keep the pin, or hand the output of `vendorer diff` to the extension")
	}
	return moduleedit.Target{Repo: exported}, nil
}

// rehearse makes the repo with the new patch, and compares it with the edited
// folder. Steps that follow the patches can undo an edit, or trip over it.
func (p *project) rehearse(ctx context.Context, repo *plan.Repo, site *moduleedit.Site, patch []byte, edited []filetree.Entry) error {
	staged, err := p.scratch.stage(patch)
	if err != nil {
		return err
	}
	standIn := label.Label{Repo: "saved", Name: "edits.patch"}
	var patches []starlark.Value
	if old, ok := repo.Spec.Get("patches").(starlark.Iterable); ok {
		patches = slices.Collect(starlark.Elements(old))
	}
	// Get takes the first attribute of a name, so these hide the old ones.
	attrs := []repospec.Attr{{Name: "patches", Value: starlark.Tuple(append(patches, standIn))}}
	if !site.PatchTool {
		attrs = append(attrs, repospec.Attr{Name: "patch_args", Value: starlark.Tuple{starlark.String("-p" + strconv.Itoa(site.Strip))}})
	}
	spec := repospec.Spec{Rule: repo.Spec.Rule, Attrs: append(attrs, repo.Spec.Attrs...)}
	steps, err := p.Recipe(ctx, repo.Name, spec, func(_ context.Context, file label.Label) (string, error) {
		if file == standIn {
			return staged, nil
		}
		return p.tree.Path(file.Repo + "/" + file.Path()), nil
	})
	if err != nil {
		return err
	}
	made, err := p.Make(ctx, repo.Name, steps)
	if err != nil {
		return fmt.Errorf("the patch does not apply where Bazel would apply it: %w", err)
	}
	var paths []string
	for _, change := range filetree.Compare(made.Files, edited) {
		paths = append(paths, change.Path)
	}
	if len(paths) > 0 {
		err = fmt.Errorf("Bazel writes %s after the patches, from the registry or by patch_cmds, or its source has moved on; undo that edit, or keep the pin", phrase.SomeOf(paths)) //nolint:staticcheck // Bazel is a name
	}
	return err
}

// writeSaved writes the patch and the module file, and last takes the pin off.
func (p *project) writeSaved(ctx context.Context, name string, saved *moduleedit.Saved) (*SaveReport, error) {
	files := saved.Files
	if p.tree.IsPinned(name) {
		data, err := p.readVendorFile()
		if err == nil {
			data, err = vendorfile.Remove(ctx, data, vendorfile.Pin, name, p.vendorFileOptions())
		}
		if err != nil {
			return nil, err
		}
		files = append(files, moduleedit.File{Path: p.tree.Path(vendorfile.Name), Data: data})
	}
	report := &SaveReport{Repo: name, Patch: saved.Label, Files: []string{}}
	for _, file := range files {
		if err := atomicfile.Write(file.Path, file.Data, 0o644); err != nil {
			return nil, err
		}
		report.Files = append(report.Files, p.fromRoot(file.Path))
	}
	return report, nil
}
