package modules

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/invocation"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/vendordir"
)

// Stale is a reason why the workspace now calls for another tree.
type Stale struct {
	Repo   string // canonical, if the tree has one to name
	Reason string
}

// StaleError is the error of FromTree for a tree that no longer holds what resolution needs.
type StaleError struct{ Reasons []Stale }

func (e *StaleError) Error() string {
	var reasons []string
	for _, stale := range e.Reasons {
		reasons = append(reasons, stale.Reason)
	}
	return "the vendored tree is stale: " + strings.Join(reasons, "; ")
}

// FromTree resolves the graph from the workspace and its tree alone, for an invocation
// that is offline. All that it would need beyond those is listed in a *StaleError.
func FromTree(ctx context.Context, inv *invocation.Invocation, tree *vendordir.Tree) (*Graph, error) {
	opts, err := resolveOptions(inv)
	if err != nil {
		return nil, err
	}
	files := &vendored{registries{inv, tree}}
	opts.Files, opts.LockfileMode = files, lockfile.Update // whatever is not recorded is a finding, not an error
	graph, err := run(ctx, inv, opts, &overrideRepos{inv: inv, source: store.Vendored{Tree: tree}})
	if !errors.Is(err, store.ErrNotVendored) {
		return graph, err
	}
	// Once more with stand-ins, to list all that is lacking and not just the first. The
	// lockfile is left out, as the resolver would read its files ahead, needed or not.
	lacking := &standIns{vendored: files, overrides: &overrideRepos{inv: inv, source: store.Vendored{Tree: tree}}}
	opts.Files, opts.Repos, opts.Warn = lacking, lacking, func(string) {}
	_, _ = resolve.Resolve(ctx, opts) // a result that rests on stand-ins means nothing
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, lacking.staleness()
}

// vendored implements resolve.Files with the tree's _registries.
type vendored struct{ registries }

// lackError is a registry file that the tree should hold, and does not.
type lackError struct {
	Stale
	moved bool // the tree has it from another registry
}

func (e *lackError) Error() string { return store.ErrNotVendored.Error() }
func (e *lackError) Unwrap() error { return store.ErrNotVendored }

var moduleFileURL = regexp.MustCompile(`/modules/([^/]+)/([^/]+)/(MODULE\.bazel|source\.json)$`)

func (v *vendored) Bytes(ctx context.Context, request fetch.Request) ([]byte, error) {
	url := request.URLs[0]
	if recipe.IsFileURL(url) {
		return v.registries.Bytes(ctx, request)
	} else if data := v.stored(url, request.Integrity); data != nil {
		return data, nil
	} else if strings.HasSuffix(url, "/metadata.json") {
		return []byte("{}"), nil // never vendored; the lockfile holds its verdict
	}
	path, err := vendordir.RegistryPath(url)
	if err != nil {
		return nil, err
	}
	m := moduleFileURL.FindStringSubmatch(url)
	switch _, recorded := filetree.Find(v.tree.Files(), path); {
	case recorded:
		return nil, &lackError{Stale: Stale{Reason: path + " is not as recorded, so the module graph cannot be checked"}}
	case m == nil || slices.ContainsFunc(v.inv.Settings.Registries, func(registry string) bool { return v.records(registry + m[0]) }):
		return nil, fetch.ErrNotFound // it came from a later registry
	case slices.ContainsFunc(v.tree.Files(), func(e filetree.Entry) bool { return strings.HasSuffix(e.Path, m[0]) }):
		return nil, &lackError{moved: true}
	}
	return nil, &lackError{Stale: v.newVersion(m[1], m[2])}
}

// records reports whether the tree has a registry's file, or any below a URL that
// ends in a slash.
func (v *vendored) records(url string) bool {
	path, err := vendordir.RegistryPath(url)
	return err == nil && slices.ContainsFunc(v.tree.Files(), func(e filetree.Entry) bool { return e.Path == path || strings.HasPrefix(e.Path, path+"/") })
}

// otherRegistry is the reason when the tree has a module's file from a registry
// that is not in use.
func (v *vendored) otherRegistry() Stale {
	for _, registry := range v.inv.Settings.Registries {
		if !recipe.IsFileURL(registry) && !v.records(registry+"/modules/") {
			return Stale{Reason: fmt.Sprintf("the tree holds no files of the registry %s: it was made with another --registry", redact.Secrets(registry))}
		}
	}
	return Stale{Reason: "the tree holds modules of a registry that is no longer in use for them"}
}

func (v *vendored) newVersion(module, version string) Stale {
	for _, name := range slices.Sorted(maps.Keys(v.tree.Repos)) {
		if held := v.tree.Repos[name].Module; strings.HasPrefix(held, module+"@") {
			return Stale{name, fmt.Sprintf("%s@%s is now asked for, and the tree holds %s", module, version, held)}
		}
	}
	return Stale{Reason: fmt.Sprintf("%s@%s is now asked for, and the tree does not know it", module, version)}
}

// standIns notes each file that the tree lacks and answers with a made-up one, so that
// resolution goes on to find what else is missing.
type standIns struct {
	*vendored
	overrides *overrideRepos

	mu    sync.Mutex
	stale []Stale
	moved bool
}

func (s *standIns) note(lack *lackError) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stale, s.moved = append(s.stale, lack.Stale), s.moved || lack.moved
}

// Bytes implements resolve.Files.
func (s *standIns) Bytes(ctx context.Context, request fetch.Request) ([]byte, error) {
	data, err := s.vendored.Bytes(ctx, request)
	lack, lacks := errors.AsType[*lackError](err)
	if !lacks {
		return data, err
	}
	s.note(lack)
	switch m := moduleFileURL.FindStringSubmatch(request.URLs[0]); {
	case m == nil:
		return []byte("{}"), nil
	case m[3] == "source.json":
		return []byte(`{"type": "local_path", "path": "/"}`), nil
	default:
		return fmt.Appendf(nil, "module(name = %q, version = %q)", m[1], m[2]), nil
	}
}

// ReadFile implements resolve.Repos.
func (s *standIns) ReadFile(ctx context.Context, name string, spec repospec.Spec, path string) ([]byte, error) {
	data, err := s.overrides.ReadFile(ctx, name, spec, path)
	if !errors.Is(err, store.ErrNotVendored) {
		return data, err
	}
	reason := "its override is new, or its folder is missing"
	steps, _ := store.RecipesOf(s.inv).RootRecipe(name, spec) // ReadFile got past this
	if record := s.tree.Repos[name]; record != nil && !record.Recipe.SameAs(steps) {
		reason = strings.Join(steps.Differences(record.Recipe), ", ")
	}
	s.note(&lackError{Stale: Stale{name, reason}})
	return fmt.Appendf(nil, "module(name = %q)", strings.TrimRight(name, "+~")), nil
}

func (s *standIns) staleness() *StaleError {
	if s.moved { // all else follows from that
		return &StaleError{[]Stale{s.otherRegistry()}}
	}
	if len(s.stale) == 0 {
		return &StaleError{[]Stale{{Reason: "the lockfile records other registry files than the tree holds"}}}
	}
	slices.SortFunc(s.stale, func(a, b Stale) int { return cmp.Or(cmp.Compare(a.Repo, b.Repo), cmp.Compare(a.Reason, b.Reason)) })
	return &StaleError{slices.Compact(s.stale)}
}
