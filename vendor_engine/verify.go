package vendor_engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/plan"
	"vendorer/internal/plan/modules"
	"vendorer/internal/tree/manifest"
)

// FindingKind is the broad kind of a finding.
type FindingKind string

// The values of FindingKind.
const (
	Stale   FindingKind = "stale"   // the workspace now calls for another tree
	Changed FindingKind = "changed" // the tree is not as sync left it
	Lost    FindingKind = "lost"    // the same, in a way that git causes
)

// Finding is one way in which a tree is not fresh and untouched.
type Finding struct {
	Kind FindingKind `json:"kind"`
	// Code names the finding for programs. docs/reference.md lists the codes.
	Code    string `json:"code"`
	Repo    string `json:"repo,omitempty"` // canonical
	Path    string `json:"path,omitempty"` // from the workspace's root
	Message string `json:"message"`
	Fix     string `json:"fix"`
}

// VerifyOptions are the choices of one Verify.
type VerifyOptions struct {
	// Deep also makes each repo again from its source, and compares that with
	// the manifest. It uses the cache and the network.
	Deep bool
	// Build also has the installed Bazel build Targets with no cache and no
	// downloads. They default to those that the tree was made for, or else to all.
	Build   bool
	Targets []string
}

// VerifyReport is the result of Verify.
type VerifyReport struct {
	Fresh      bool      `json:"fresh"`     // there is no finding
	Workspace  string    `json:"workspace"` // its root
	Repos      int       `json:"repos"`
	Files      int       `json:"files"`           // that were hashed
	Built      []string  `json:"built,omitempty"` // the targets that Bazel built offline
	Findings   []Finding `json:"findings"`
	NotCovered []Gap     `json:"not_covered"`
}

// Verify checks that the tree is the one that the workspace calls for, and is
// untouched. It hashes every file. Unless Deep or Build is set, it uses no network and
// no cache, writes nothing, and runs no repo rule.
func Verify(ctx context.Context, opts Options, choices VerifyOptions) (*VerifyReport, error) {
	confined := opts
	confined.CacheDir, confined.Offline = "", true
	return withProject(ctx, confined, reading, func(p *project) (*VerifyReport, error) {
		v := &verifier{project: p, mend: p.syncCommand(p.tree.Remembered())}
		v.report = &VerifyReport{Workspace: p.root, Repos: len(p.tree.Repos), Findings: []Finding{}, NotCovered: []Gap{}}
		if err := v.run(ctx); err != nil {
			return nil, err
		}
		if choices.Deep {
			if err := v.checkSources(ctx, opts); err != nil {
				return nil, err
			}
		}
		if choices.Build {
			if err := v.checkBuild(ctx, choices.Targets); err != nil {
				return nil, err
			}
		}
		slices.SortStableFunc(v.report.Findings, func(a, b Finding) int {
			return cmp.Or(cmp.Compare(a.Repo, b.Repo), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Code, b.Code))
		})
		v.report.Fresh = len(v.report.Findings) == 0
		return v.report, nil
	})
}

// verifier is one run of Verify.
type verifier struct {
	*project
	mend string // the sync that mends most findings

	mu     sync.Mutex
	report *VerifyReport
}

// add records a finding. Its fix is a plain sync unless it has one.
func (v *verifier) add(finding Finding) {
	finding.Fix = cmp.Or(finding.Fix, v.mend)
	v.mu.Lock()
	defer v.mu.Unlock()
	v.report.Findings = append(v.report.Findings, finding)
}

func (v *verifier) has(match func(Finding) bool) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.ContainsFunc(v.report.Findings, match)
}

// plan returns what the workspace calls for, as far as the tree can tell.
func (v *verifier) plan(ctx context.Context) (*plan.Plan, error) {
	if err := v.recall(ctx, plan.Request{}); err != nil {
		return nil, err
	}
	in, err := plan.Vendored(ctx, v.Invocation, v.tree)
	if err != nil {
		return nil, err
	}
	return plan.FromTree(ctx, in)
}

func (v *verifier) run(ctx context.Context) error {
	for _, damage := range v.tree.Damaged {
		v.add(Finding{Kind: Changed, Code: "manifest-damaged", Path: v.shown(damage.Path), Message: fmt.Sprintf("it cannot be read: %v", damage.Err)})
	}
	index := v.tree.Index
	if index == nil && !v.tree.Has(manifest.IndexPath) {
		v.add(Finding{Kind: Stale, Code: "no-tree", Path: v.shown(manifest.IndexPath), Message: "it is missing: vendorer has made no tree here"})
	}
	if index != nil && index.Unfinished {
		v.add(Finding{Kind: Changed, Code: "unfinished", Path: v.shown(manifest.IndexPath), Message: "a sync is running, or was cut short"})
	}
	if err := v.checkContents(ctx); err != nil {
		return err
	}
	if index == nil {
		if _, err := lockfile.Read(v.LockfilePath()); errors.Is(err, lockfile.ErrMergeConflict) {
			v.addLockfileConflict()
		}
		return nil
	}

	wanted, err := v.plan(ctx)
	switch stale, isStale := errors.AsType[*modules.StaleError](err); {
	case isStale:
		v.addStale(stale.Reasons)
		v.checkLocalInputs()
	case errors.Is(err, lockfile.ErrMergeConflict):
		v.addLockfileConflict()
	case err != nil:
		if !v.checkLocalInputs() || ctx.Err() != nil {
			return err
		}
		v.Warn(err.Error()) // whatever it is, the tree is stale
	default:
		if err := v.checkFreshness(ctx, wanted); err != nil {
			return err
		}
	}
	for _, name := range v.strays(wanted) {
		v.add(Finding{Kind: Changed, Code: "repo-left-over", Repo: name, Path: v.shown(name), Message: "it is left over: no manifest, marker or pin accounts for it", Fix: v.removeCommand(name)})
	}
	if now := v.Settings.Release.Name; index.Release != now && v.has(func(f Finding) bool { return f.Kind == Stale }) {
		v.add(Finding{Kind: Stale, Code: "release", Message: fmt.Sprintf("the tree was made for Bazel %s, and the workspace now uses %s", index.Release, now)})
	}
	return nil
}
