package fallback

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/invocation"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
	"vendorer/symlink"
)

// Installed is the Bazel on the PATH. It is safe for concurrent use.
type Installed struct {
	inv  *invocation.Invocation
	tree *vendordir.Tree

	mu       sync.Mutex
	vendored bazelrun.Vendored
}

// NewInstalled returns the installed Bazel. It is not looked for until it is needed.
func NewInstalled(inv *invocation.Invocation, tree *vendordir.Tree) *Installed {
	return &Installed{inv: inv, tree: tree}
}

// Needs implements Bazel.
func (b *Installed) Needs(ctx context.Context, patterns []string) ([]bazelrun.Fetched, error) {
	if b.inv.NoBazel || b.inv.Offline {
		return nil, ErrNotAsked
	}
	bazel, from, err := b.onSources(nil)
	if err != nil {
		return nil, err
	}
	skipped := ""
	if b.tree.Has("") && slices.ContainsFunc(patterns, b.reachesTree) {
		skipped, _ = paths.Within(b.inv.Settings.Root, b.tree.Dir)
	}
	return bazel.Needs(ctx, from, patterns, b.inv.Settings.Root, skipped)
}

// reachesTree reports whether a pattern takes in all packages of a folder that
// holds the vendor directory.
func (b *Installed) reachesTree(pattern string) bool {
	repo, folder, _ := strings.Cut(pattern, "//")
	folder, _, recursive := strings.Cut("/"+folder, "/...")
	_, inside := paths.Within(filepath.Join(b.inv.Settings.Root, folder), b.inv.Settings.VendorDir)
	return recursive && inside && !strings.HasPrefix(repo, "-")
}

// Vendor implements Bazel. It makes all repos in one run, if it can.
func (b *Installed) Vendor(ctx context.Context, repos map[string]recipe.Recipe) map[string]error {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(repos)), func(name string) bool { return b.Has(name, repos[name]) })
	_, err := b.fetch(ctx, names...)
	_, failed := errors.AsType[*bazelrun.Failure](err)
	refused := map[string]error{}
	for _, name := range names {
		refused[name] = err
		if failed && len(names) > 1 { // one failure ends the whole run
			_, refused[name] = b.fetch(ctx, name)
		}
	}
	return refused
}

// Has implements Bazel. What is pinned stays, whatever its recipe is now.
func (b *Installed) Has(name string, steps recipe.Recipe) bool {
	if (Recorded{b.tree}).Has(name, steps) && (b.tree.HasPinned(name) || b.tree.Has(name) && b.tree.Repos[name].Recipe.SameAs(steps)) {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Contains(b.vendored.Repos, name)
}

// fetch has Bazel vendor those of repos that it has not vendored yet.
func (b *Installed) fetch(ctx context.Context, repos ...string) (bazelrun.Vendored, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	repos = slices.DeleteFunc(slices.Clone(repos), func(name string) bool { return slices.Contains(b.vendored.Repos, name) })
	if len(repos) == 0 {
		return b.vendored, nil
	} else if b.inv.NoExecute {
		return b.vendored, errors.New("--noexecute forbids having Bazel run its rule")
	}
	bazel, from, err := b.onSources(repos)
	if err == nil {
		b.vendored, err = bazel.Vendor(ctx, from, repos)
	}
	return b.vendored, err
}

// Make makes a repo in dir from what Bazel vendors.
func (b *Installed) Make(ctx context.Context, steps recipe.Recipe, dir string) (*recipe.Made, error) {
	name := filepath.Base(dir)
	vendored, err := b.fetch(ctx, name)
	if err == nil && !slices.Contains(vendored.Repos, name) {
		err = errors.New("it takes the repo for a local one")
	}
	if err != nil {
		return nil, fmt.Errorf("only Bazel can make it: %w", err)
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(dir), 0o777), filetree.Copy(ctx, filepath.Join(vendored.Dir, name), dir)); err != nil {
		return nil, err
	}
	if _, err := symlink.Rewrite(ctx, dir, symlink.Options{
		Name: name, ExternalRoots: []string{vendored.External, vendored.Dir}, Workspace: b.inv.Settings.Root,
		ThroughMain: b.inv.Settings.Release.LinksThroughMain, Warn: func(message string) { b.inv.Warn("@@" + name + ": " + message) },
	}); err != nil {
		return nil, err
	}
	made := &recipe.Made{Dir: dir, Recipe: steps}
	if made.Files, made.Stamp, err = filetree.List(ctx, dir); err != nil {
		return nil, err
	}
	return made, filetree.Hash(ctx, dir, made.Files)
}

var generatedOverride = regexp.MustCompile(`--override_repository=([^=\s]+)=`)

// onSources returns Bazel, and what keeps it from using the tree. Only pinned
// folders stay in force, as an edit may change what a repo needs; but not those
// of repos that it is to make.
func (b *Installed) onSources(repos []string) (bazel bazelrun.Bazel, from bazelrun.Sources, err error) {
	if bazel, err = b.inv.Bazel("sources"); err != nil {
		return bazel, from, err
	} else if b.inv.Offline {
		return bazel, from, errors.New("--offline forbids having Bazel fetch")
	}
	tree := b.tree
	from.DownloaderConfigFlag = b.inv.Settings.Release.DownloaderConfigFlag
	if configs := b.inv.Settings.DownloaderConfigs; len(configs) > 0 {
		from.DownloaderConfig = configs[len(configs)-1]
	}
	generated, _ := os.ReadFile(tree.Path(workspace.GeneratedRC)) // there may be no tree yet
	for _, match := range generatedOverride.FindAllSubmatch(generated, -1) {
		from.Overrides = append(from.Overrides, bazelrun.Override{Name: string(match[1])})
	}
	for _, name := range tree.Pins {
		unnamed := b.inv.Settings.Release.ApparentOverrides && name == "platforms"
		if tree.HasPinned(name) && !unnamed && !slices.Contains(repos, name) {
			from.Overrides = append(from.Overrides, bazelrun.Override{Name: name, Path: tree.Path(name)})
		}
	}
	for _, override := range b.inv.Settings.RepositoryOverrides {
		from.Overrides = append(from.Overrides, bazelrun.Override{Name: override.Name, Path: override.Path})
	}
	bazel.Flags = append(b.undoPrivateFlags(), bazel.Flags...)
	return bazel, from, nil
}

// undoPrivateFlags returns flags that give Bazel the invocation's own value for each
// override and variable that a private rc file sets.
func (b *Installed) undoPrivateFlags() (flags []string) {
	s := b.inv.Settings
	for _, option := range s.SetAside() {
		name, _, _ := strings.Cut(option.Value, "=")
		word := "--" + option.Name + "=" + name
		switch option.Name {
		case "override_module", "override_repository":
			word += "="
		case "repo_env", "action_env":
		default:
			continue
		}
		for _, own := range s.Given(option.Name) {
			if strings.HasPrefix(own.Value, name+"=") {
				word = "--" + option.Name + "=" + own.Value
			}
		}
		if name != "" {
			flags = append(flags, word)
		}
	}
	return flags
}
