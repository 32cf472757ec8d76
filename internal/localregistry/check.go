package localregistry

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
)

// Finding is one thing that is wrong, or worth knowing.
type Finding struct {
	Module  string `json:"module"` // NAME or NAME@VERSION; empty for the registry itself
	Problem string `json:"problem"`
	Fix     string `json:"fix"`
}

func (f Finding) String() string {
	text := f.Problem + "\n  fix: " + f.Fix
	if f.Module == "" {
		return text
	}
	return f.Module + ": " + text
}

// Report is the result of Check. The registry is sound if it has no Breaks.
type Report struct {
	Entries      int       `json:"entries"`
	LocalEntries int       `json:"local_entries"`
	Files        int       `json:"files"` // patches and overlay files
	Breaks       []Finding `json:"breaks"`
	Warnings     []Finding `json:"warnings"`
}

// Add adds the report of another registry.
func (r *Report) Add(other *Report) {
	r.Entries, r.LocalEntries, r.Files = r.Entries+other.Entries, r.LocalEntries+other.LocalEntries, r.Files+other.Files
	r.Breaks, r.Warnings = append(r.Breaks, other.Breaks...), append(r.Warnings, other.Warnings...)
}

// CheckOptions say who uses the registry.
type CheckOptions struct {
	// InWorkspace is whether the workspace's MODULE.bazel is to be held against
	// the registry. If not, only the chain's last link is tested.
	InWorkspace bool
	// Sole is whether the workspace has no other registry.
	Sole bool
}

// Check tests every entry, and lists all that it finds, by module.
func (r Registry) Check(ctx context.Context, opts CheckOptions) (*Report, error) {
	c := &checker{Registry: r, entries: map[string][]entry{}}
	names, err := subfolders(filepath.Join(r.Dir, "modules"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is not a registry: it has no folder named modules", r.short(r.Dir))
	} else if err != nil {
		return nil, err
	}
	if c.config, err = r.config(); err != nil {
		c.broken("", "correct the file", "%v", err)
	}
	for _, name := range names {
		if err := errors.Join(c.checkModule(ctx, name), ctx.Err()); err != nil {
			return nil, err
		}
	}
	if opts.InWorkspace {
		root, err := r.readRoot(ctx)
		if err != nil {
			return nil, err
		}
		c.checkRoot(root, opts.Sole)
	}
	for _, findings := range [][]Finding{c.report.Breaks, c.report.Warnings} {
		slices.SortStableFunc(findings, func(a, b Finding) int {
			first, _, _ := strings.Cut(a.Module, "@")
			second, _, _ := strings.Cut(b.Module, "@")
			return strings.Compare(first, second)
		})
	}
	return &c.report, nil
}

type checker struct {
	Registry
	config  registry.Config
	report  Report
	entries map[string][]entry // by module, oldest first
}

// entry is a version that the registry has.
type entry struct {
	version version.Version
	folder  string // of its checkout; empty unless it is a local_path
}

func (c *checker) broken(module, fix, format string, args ...any) {
	c.report.Breaks = append(c.report.Breaks, Finding{module, fmt.Sprintf(format, args...), fix})
}

func (c *checker) warn(module, fix, format string, args ...any) {
	c.report.Warnings = append(c.report.Warnings, Finding{module, fmt.Sprintf(format, args...), fix})
}

// subfolders follows links, as Bazel does.
func subfolders(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, e := range entries {
		if info, err := os.Stat(filepath.Join(dir, e.Name())); err == nil && info.IsDir() && !strings.HasPrefix(e.Name(), ".") {
			names = append(names, e.Name())
		}
	}
	return names, err
}

func (c *checker) checkModule(ctx context.Context, name string) error {
	if err := modfile.CheckName(name); err != nil {
		c.broken(name, "rename or remove "+c.short(c.moduleDir(name)), "%v", err)
		return nil
	}
	versions, err := subfolders(c.moduleDir(name))
	if err != nil {
		return err
	}
	for _, text := range versions {
		if v, err := version.Parse(text); err != nil {
			c.broken(name, "rename or remove "+c.short(filepath.Join(c.moduleDir(name), text)), "%v", err)
		} else if v.String() != text {
			c.broken(name, "rename the folder to "+v.String(), "Bazel never looks in %s", c.short(filepath.Join(c.moduleDir(name), text)))
		} else {
			c.entries[name] = append(c.entries[name], c.checkEntry(ctx, modfile.Key{Name: name, Version: v}))
		}
	}
	slices.SortFunc(c.entries[name], func(a, b entry) int { return a.version.Compare(b.version) })
	c.checkMetadata(name, versions)
	return nil
}

// checkMetadata only warns of a wrong list of versions, which Bazel never reads.
func (c *checker) checkMetadata(name string, versions []string) {
	path := filepath.Join(c.moduleDir(name), metadataFile)
	metadata, err := readJSON(c.Registry, path, false, registry.ParseMetadata)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			c.broken(name, "correct the file", "%v", err)
		}
		return
	}
	for _, v := range versions {
		if !slices.Contains(metadata.Versions, v) {
			c.warn(name, `add it to "versions"`, "%s does not list %s", c.short(path), v)
		}
	}
	for _, v := range metadata.Versions {
		if !slices.Contains(versions, v) {
			c.warn(name, `remove it from "versions"`, "%s lists %s, which has no folder", c.short(path), v)
		}
	}
}

func (c *checker) checkEntry(ctx context.Context, key modfile.Key) entry {
	c.report.Entries++
	id, dir := key.String(), c.entryDir(key)
	file, _, err := c.readModule(ctx, dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		c.broken(id, "add the module's file there", "%s has no %s", c.short(dir), modfile.FileName)
	case err != nil:
		c.broken(id, "correct the file", "%v", err)
	case file.Name != key.Name || file.Version != key.Version:
		c.broken(id, fmt.Sprintf("write module(name = %q, version = %q) in it", key.Name, key.Version),
			"%s declares %s", c.short(filepath.Join(dir, modfile.FileName)), modfile.Key{Name: file.Name, Version: file.Version})
	}
	source, err := readJSON(c.Registry, filepath.Join(dir, sourceFile), false, registry.ParseSource)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		c.broken(id, "add one, or enter a checkout with `vendorer registry add`", "%s has no %s", c.short(dir), sourceFile)
	case err != nil:
		c.broken(id, "correct the file", "%v", err)
	case source.Type == registry.LocalPathType:
		c.report.LocalEntries++
		return entry{key.Version, c.checkCheckout(ctx, key, file, source)}
	default:
		c.checkIntegrity(key, source)
	}
	return entry{version: key.Version}
}
