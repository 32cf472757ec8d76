package vendor_engine

import (
	"bytes"
	"context"
	"os"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/plan/modules"
)

// LockReport is the result of Lock.
type LockReport struct {
	Lockfile string `json:"lockfile"` // its path
	Modules  int    `json:"modules"`  // selected, less the root and the built-in ones
	// Written is false if the lockfile was up to date, or --lockfile_mode
	// forbids writing it.
	Written bool `json:"written"`
	// Current is whether the lockfile now records the graph.
	Current bool `json:"current"`
}

// Lock resolves the module graph and records it in the lockfile. It fetches
// only the archives of overrides, and leaves the vendor tree alone.
func Lock(ctx context.Context, opts Options) (*LockReport, error) {
	return withProject(ctx, opts, reading, func(p *project) (*LockReport, error) {
		if err := p.acquire(ctx); err != nil {
			return nil, err
		}
		graph, err := modules.Resolve(ctx, p.Invocation, p.tree, p.store)
		if err != nil {
			return nil, err
		}
		report := &LockReport{Lockfile: p.LockfilePath()}
		for _, module := range graph.Modules {
			if !module.Spec.IsZero() {
				report.Modules++
			}
		}
		data, current := p.nextLockfile(graph.Lockfile, graph.Graph, nil)
		report.Written, report.Current = data != nil, current
		return report, p.writeOutside(p.LockfilePath(), data)
	})
}

// MergeLockfiles merges two lockfiles that were changed from base, and writes
// the result over ours, as a git merge driver does.
func MergeLockfiles(base, ours, theirs string) error {
	var files [3]*lockfile.File
	for i, path := range []string{base, ours, theirs} {
		data, err := os.ReadFile(path)
		if err == nil && len(data) > 0 { // git gives an empty base if both sides added the file
			files[i], err = lockfile.Parse(path, data)
		}
		if err != nil {
			return err
		}
	}
	merged, err := lockfile.Merge(files[0], files[1], files[2])
	if err != nil {
		return err
	}
	return atomicfile.Write(ours, merged, 0o644)
}

// nextLockfile returns the bytes to write, or nil if there are none, and
// whether the lockfile will then record the graph. The facts are those to store.
func (p *project) nextLockfile(old *lockfile.File, graph *resolve.Graph, facts map[string]lockfile.Facts) (data []byte, current bool) {
	mode, _ := lockfile.ParseMode(p.Settings.LockfileMode) // resolution has accepted it
	if mode == lockfile.Off {
		old, _ = lockfile.Read(p.LockfilePath()) // in this mode a broken one is just not current
	}
	data, changed := old.Updated(p.Settings.Release, graph.Locked())
	if len(facts) > 0 {
		updated, _ := lockfile.Parse(p.LockfilePath(), data) // it was just encoded
		withFacts := updated.WithFacts(facts)
		data, changed = withFacts, changed || !bytes.Equal(withFacts, data)
	}
	if !changed || !mode.Writes() {
		return nil, !changed || mode == lockfile.Error
	}
	return data, true
}

// writeOutside replaces a file of the workspace, unless data is nil. Either way
// it removes what a killed run left beside it.
func (p *project) writeOutside(path string, data []byte) error {
	if err := atomicfile.Sweep(path); err != nil || data == nil {
		return err
	}
	return atomicfile.Write(path, data, 0o644)
}
