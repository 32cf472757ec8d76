package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/gap"
	"vendorer/internal/plan"
	"vendorer/internal/plan/modules"
	"vendorer/internal/tree/vendorfile"
)

// EditResult says what became of one repo in VENDOR.bazel.
type EditResult struct {
	Repo    string `json:"repo"`    // canonical
	Changed bool   `json:"changed"` // false if the file already said so
}

// Pin pins repos, so that their folders can be edited: sync leaves them alone,
// and verify accepts the edits. Repos are named @apparent or @@canonical. If one
// has no folder, the tree is synced to give it one.
func Pin(ctx context.Context, opts Options, repos ...string) ([]EditResult, error) {
	var again resync
	var lacking []string
	results, err := editVendorFile(ctx, opts, repos, vendorfile.Add, vendorfile.Pin, func(p *project, repo string) error {
		switch {
		case p.tree.IsIgnored(repo):
			return fmt.Errorf("@@%s is ignored, which beats a pin; first run: vendorer ignore --remove @@%[1]s && vendorer sync", repo)
		case p.tree.Has(repo):
		case p.tree.Selection() == nil:
			return fmt.Errorf("there is no tree in %s yet; first run: %s", p.shown(""), p.command("sync"))
		case p.tree.IsPinned(repo) && p.tree.Repos[repo] != nil:
			return fmt.Errorf("@@%s is pinned already, but its folder is missing; restore it, or for a fresh copy run: %s", repo, p.forceCommand(p.tree.Remembered(), repo))
		default:
			again, lacking = p.resync(opts), append(lacking, repo)
		}
		return nil
	})
	if err != nil || len(lacking) == 0 {
		return results, err
	}
	report, wanted, err := again.run(ctx, lacking...)
	if err == nil {
		err = lackOfFolders(report, wanted, lacking)
	}
	if err == nil {
		return results, nil
	}
	var added []string
	for _, result := range results {
		if result.Changed {
			added = append(added, "@@"+result.Repo)
		}
	}
	ctx = context.WithoutCancel(ctx) // Bazel refuses a pin with no folder
	_, undoErr := Unpin(ctx, opts, added...)
	if undoErr == nil && report != nil {
		_, _, undoErr = again.run(ctx)
	}
	return nil, errors.Join(err, undoErr)
}

// lackOfFolders says why a sync has given some repos no folder, or returns nil.
func lackOfFolders(report *SyncReport, wanted *plan.Plan, repos []string) error {
	for _, repo := range repos {
		if slices.ContainsFunc(report.Repos, func(r RepoResult) bool { return r.Name == repo && r.Action == Added }) {
			continue
		}
		reason := "it is local, overridden or built into Bazel, or its extension does not make it"
		if planned := wanted.Repo(repo); planned != nil && planned.NoFolder != "" {
			reason = planned.NoFolder
		} else if i := slices.IndexFunc(wanted.Gaps, func(g gap.Gap) bool { return g.Subject.Repo == repo || slices.Contains(g.Repos, repo) }); i >= 0 {
			reason = wanted.Gaps[i].Reason
		}
		return fmt.Errorf("@@%s can have no folder in %s, so nothing is pinned: %s", repo, report.VendorDir, reason)
	}
	return nil
}

// Unpin takes the pins off repos. Their edits stay, and stop the next sync.
func Unpin(ctx context.Context, opts Options, repos ...string) ([]EditResult, error) {
	return editVendorFile(ctx, opts, repos, vendorfile.Remove, vendorfile.Pin, func(p *project, repo string) error {
		record := p.tree.Repos[repo]
		if record == nil || record.Files.Len() == 0 || !p.tree.IsPinned(repo) || !p.tree.Has(repo) {
			return nil
		}
		changes, err := p.tree.Changes(ctx, record)
		if len(changes) > 0 {
			p.Warn(fmt.Sprintf("@@%s still has edits, which verify will report; %s", repo, p.editedFix(p.tree.Remembered(), repo)))
		}
		return err
	})
}

// Ignore has repos left out of the tree, for Bazel to fetch. The next sync
// removes their folders.
func Ignore(ctx context.Context, opts Options, repos ...string) ([]EditResult, error) {
	return editVendorFile(ctx, opts, repos, vendorfile.Add, vendorfile.Ignore, func(p *project, repo string) error {
		if p.tree.IsPinned(repo) {
			p.Warn(fmt.Sprintf("@@%s is also pinned: its folder stays, but Bazel no longer builds from it", repo))
		}
		return nil
	})
}

// Unignore undoes Ignore.
func Unignore(ctx context.Context, opts Options, repos ...string) ([]EditResult, error) {
	return editVendorFile(ctx, opts, repos, vendorfile.Remove, vendorfile.Ignore, func(*project, string) error { return nil })
}

// vendorFileEdit is vendorfile.Add or vendorfile.Remove.
type vendorFileEdit func(context.Context, []byte, vendorfile.Directive, string, vendorfile.Options) ([]byte, error)

// editVendorFile makes one edit for each repo that check accepts: all or none.
func editVendorFile(ctx context.Context, opts Options, names []string, edit vendorFileEdit, directive vendorfile.Directive, check func(*project, string) error) ([]EditResult, error) {
	return withProject(ctx, opts, writing, func(p *project) ([]EditResult, error) {
		data, err := p.readVendorFile()
		if err != nil {
			return nil, err
		}
		var results []EditResult
		for _, name := range names {
			repo, err := p.repoName(ctx, name)
			if err == nil {
				err = check(p, repo)
			}
			if err != nil {
				return nil, err
			}
			edited, err := edit(ctx, data, directive, repo, p.vendorFileOptions())
			if err != nil {
				return nil, err
			}
			results, data = append(results, EditResult{repo, !slices.Equal(edited, data)}), edited
		}
		if !slices.ContainsFunc(results, func(r EditResult) bool { return r.Changed }) {
			return results, nil
		}
		return results, atomicfile.Write(p.tree.Path(vendorfile.Name), data, 0o644)
	})
}

func (p *project) readVendorFile() ([]byte, error) {
	data, err := os.ReadFile(p.tree.Path(vendorfile.Name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

func (p *project) vendorFileOptions() vendorfile.Options {
	return vendorfile.Options{Path: p.tree.Path(vendorfile.Name), MaxSteps: p.Limits.ModuleSteps}
}

// repoName returns the canonical name of a repo that the user names. One that
// the tree knows by that name needs no graph, so that edits can be seen and
// kept while the workspace does not resolve.
func (p *project) repoName(ctx context.Context, text string) (string, error) {
	if name, ok := strings.CutPrefix(text, "@@"); ok && label.CheckRepoName(name) == nil {
		if p.tree.Repos[name] != nil || p.tree.IsPinned(name) || p.tree.IsIgnored(name) || workspace.HasBoundary(p.tree.Path(name)) {
			return name, nil
		}
	}
	var graph *resolve.Graph
	resolved, resolveErr := modules.Resolve(ctx, p.Invocation, p.tree, p.store)
	if resolveErr == nil {
		graph = resolved.Graph
	}
	name, err := plan.RepoName(graph, p.tree, text)
	if err != nil && resolveErr != nil {
		return "", resolveErr
	} else if err != nil { // the root module does not see the packages behind a hub
		return plan.FindRecorded(graph, p.tree, text, err)
	}
	return name, err
}
