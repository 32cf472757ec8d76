package vendor_engine

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"vendorer/internal/extension/record"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/plan/modules"
	"vendorer/internal/tree/manifest"
)

// isConvertedBuildFile reports whether a change is only that the repo in dir got its
// build_file from a checkout with other line endings.
func isConvertedBuildFile(dir string, change filetree.Change) bool {
	if change.Path != "BUILD.bazel" || !change.New.IsFile() || change.Old.Kind != change.New.Kind {
		return false
	}
	converted, _ := filetree.DiffersInLineEndings(filepath.Join(dir, change.Path), change.Old.Sum) // it was read just now
	return converted
}

// checkSources makes each repo again and compares it with its record. That
// catches a change made to a file and to the manifest together.
func (v *verifier) checkSources(ctx context.Context, opts Options) error {
	opts.Warn = nil // the first pass has given them
	_, err := withProject(ctx, opts, reading, func(p *project) (struct{}, error) {
		in, err := p.inputs(ctx, plan.Request{Force: true})
		if err != nil {
			return struct{}{}, err
		}
		wanted, err := plan.FromSources(ctx, in)
		if err != nil {
			return struct{}{}, err
		}
		var records []*manifest.Repo
		var kept []string
		for _, name := range sortedKeys(p.tree.Repos) {
			record, repo := p.tree.Repos[name], wanted.Repo(name)
			if !hasFolder(repo) || p.tree.IsPinned(name) || record.Files.Len() == 0 {
				continue
			}
			if repo.Recipe.IsKept() { // what a tool fetches is seldom the same twice
				kept = append(kept, "@@"+name)
			} else if repo.Recipe.IsBazels() {
				v.Warn(fmt.Sprintf("--deep passes over @@%s, which only Bazel can make; it is checked against the manifest alone", name))
			} else if record.Recipe.SameAs(repo.Recipe) {
				records = append(records, record)
			} else if !v.has(func(f Finding) bool { return f.Kind == Stale && f.Repo == name }) {
				v.addStale([]modules.Stale{{Repo: name, Reason: whyOutdated(record, repo)}})
			}
		}
		if len(kept) > 0 {
			v.Warn(fmt.Sprintf("--deep passes over %s: a kept folder is checked against the manifest alone", phrase.SomeOf(kept)))
		}
		for _, file := range wanted.Records {
			stored, _ := os.ReadFile(p.tree.Path(file.Path)) // one that is missing differs
			if !record.SameOnAnyMachine(stored, file.Data) && !v.has(func(f Finding) bool { return f.Kind == Stale }) {
				v.add(Finding{Kind: Changed, Code: "not-from-source", Path: v.shown(file.Path), Message: "it is not what its source gives", Fix: v.mend + " --force"})
			}
		}
		return struct{}{}, forEach(ctx, records, false, func(ctx context.Context, record *manifest.Repo) error {
			made, err := p.pristine(ctx, wanted, record)
			if err != nil {
				return err
			}
			files, err := record.SetAside.Apply(made.Dir, made.Files)
			if err != nil {
				return err
			}
			changes, err := record.Files.Compare(files)
			if err != nil {
				return err
			}
			for _, change := range changes {
				if isConvertedBuildFile(made.Dir, change) || change.RespellsLink() { // an older tree has the archive's spelling
					continue
				}
				v.add(Finding{
					Kind: Changed, Code: "not-from-source", Repo: record.Name, Path: v.shown(record.Name + "/" + change.Path),
					Message: "the manifest does not record what the source gives", Fix: v.forceCommand(v.tree.Remembered(), record.Name),
				})
			}
			return filetree.Remove(made.Dir)
		})
	})
	if err != nil {
		return fmt.Errorf("--deep: %w", err)
	}
	return nil
}
