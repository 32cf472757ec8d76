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
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/phrase"
)

// addCommand returns the command that enters a checkout, to be run in the workspace.
func (c *checker) addCommand(folder string, flags ...string) string {
	words := slices.Concat([]string{"vendorer", "registry", "add", "--dir=" + c.short(c.Dir)}, flags, []string{c.short(folder)})
	for i, word := range words {
		words[i] = phrase.ShellWord(filepath.ToSlash(word))
	}
	return "`" + strings.Join(words, " ") + "`"
}

// checkCheckout tests a local_path entry, whose module file is entered or nil,
// against its checkout, and returns the checkout's folder.
func (c *checker) checkCheckout(ctx context.Context, key modfile.Key, entered *modfile.File, source registry.Source) string {
	id, folder := key.String(), c.folderOf(c.config, source)
	sourcePath := c.short(filepath.Join(c.entryDir(key), sourceFile))
	for _, warning := range source.Warnings {
		c.warn(id, `write "type": "local_path"`, "%s %s", sourcePath, warning)
	}
	if c.config.ModuleBasePath == "" && !filepath.IsAbs(source.Path) {
		c.broken(id, fmt.Sprintf(`set "module_base_path" in %s, such as to %q`, c.short(filepath.Join(c.Dir, configFile)), pathFrom(c.Dir, c.Workspace)),
			"Bazel cannot follow the relative path %s, as the registry has no module_base_path", source.Path)
		return folder
	}
	actual, _, err := c.readModule(ctx, folder)
	switch {
	case err == nil:
		c.compareVersions(key, entered, actual, folder)
	case !errors.Is(err, fs.ErrNotExist):
		c.warn(id, "correct the file", "the checkout's version is not known: %v", err)
	case !exists(folder):
		c.broken(id, `check the module out there, or correct "path" in `+sourcePath, "the checkout %s is missing", c.short(folder))
	case workspace.HasBoundary(folder):
		c.warn(id, "add one that declares its version", "the checkout's version is not known, as %s has no %s", c.short(folder), modfile.FileName)
	default:
		c.broken(id, "check the module out there, or add the file", "Bazel refuses the checkout %s, as it has no %s", c.short(folder), modfile.FileName)
	}
	return folder
}

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

// compareVersions tests the last link. A newer checkout can stand in for the
// entry's version only at the same compatibility level.
func (c *checker) compareVersions(key modfile.Key, entered, actual *modfile.File, folder string) {
	id, name := key.String(), c.short(filepath.Join(folder, modfile.FileName))
	move := fmt.Sprintf("run %s, remove %s, and ask for %s in the workspace", c.addCommand(folder), c.short(c.entryDir(key)), actual.Version)
	order := key.Version.Compare(actual.Version)
	if order == 0 {
		move = "run " + c.addCommand(folder)
	}
	switch {
	case actual.Name != key.Name:
		c.broken(id, `correct "path" in `+c.short(filepath.Join(c.entryDir(key), sourceFile)), "%s declares the module %q", name, actual.Name)
	case actual.Version.IsEmpty():
		c.warn(id, "declare one, or see to it yourself that the checkout is new enough", "%s declares no version", name)
	case order > 0:
		c.broken(id, fmt.Sprintf("update the checkout to %s or later; or %s", key.Version, move), "the registry's version is newer than the checkout's, %s in %s", actual.Version, name)
	case entered != nil && entered.CompatibilityLevel != actual.CompatibilityLevel:
		c.broken(id, move, "the registry's entry has compatibility level %d, but %s has %d", entered.CompatibilityLevel, name, actual.CompatibilityLevel)
	case order < 0:
		c.warn(id, move, "the checkout is ahead, at %s in %s", actual.Version, name)
	case entered != nil && !slices.Equal(depsOf(entered), depsOf(actual)):
		c.warn(id, move, "Bazel reads the entry's %s, whose dependencies differ from those in %s", modfile.FileName, name)
	}
}

func depsOf(file *modfile.File) []string {
	var deps []string
	for _, dep := range slices.Concat(file.Deps, file.NodepDeps) {
		deps = append(deps, dep.String()+" "+dep.RepoName)
	}
	slices.Sort(deps)
	return deps
}

// checkRoot tests the chain's first two links, for each module that the
// workspace names.
func (c *checker) checkRoot(root *modfile.File, sole bool) {
	overrides := map[string]*modfile.Override{}
	for _, override := range root.Overrides {
		overrides[override.Module] = override
		if override.Kind == modfile.SingleVersion && !override.Version.IsEmpty() {
			c.checkEntered(modfile.Key{Name: override.Module, Version: override.Version}, "single_version_override", override.Pos, sole && override.Registry == "")
		}
	}
	for _, dep := range slices.Concat(root.Deps, root.NodepDeps) {
		override := overrides[dep.Name]
		pinned := override != nil && !override.Version.IsEmpty()
		switch local := len(c.localEntries(dep.Name)) > 0; {
		case dep.Pos.File == "" || override.IsNonRegistry():
		case pinned && local && dep.Version != override.Version:
			c.broken(dep.Name, c.alignment(dep, override), "bazel_dep asks for %s (%s), but single_version_override for %s (%s)",
				orNone(dep.Version), place(dep.Pos), override.Version, place(override.Pos))
		case pinned:
		case local && (override == nil || override.Kind == modfile.SingleVersion):
			c.broken(dep.Name, fmt.Sprintf("write single_version_override(module_name = %q, version = %q)", dep.Name, c.bestVersion(dep.Key)),
				"no single_version_override pins the bazel_dep at %s, so another module can move it off the checkout", place(dep.Pos))
			fallthrough
		default:
			c.checkEntered(dep.Key, "bazel_dep", dep.Pos, sole && (override == nil || override.Registry == ""))
		}
	}
}

// alignment says which side of the first link to change: the one that the
// registry does not have.
func (c *checker) alignment(dep modfile.Dep, override *modfile.Override) string {
	best := c.bestVersion(modfile.Key{Name: dep.Name, Version: override.Version})
	switch best {
	case dep.Version:
		return fmt.Sprintf("write version = %q in the single_version_override", best)
	case override.Version:
		return fmt.Sprintf("write version = %q in the bazel_dep", best)
	}
	return fmt.Sprintf("write version = %q in both", best)
}

// checkEntered tests that the version that a directive asks for is a local
// entry. A module with no local entry has no chain, and is only missed if no
// other registry can have it.
func (c *checker) checkEntered(key modfile.Key, directive string, at modfile.Position, sole bool) {
	local := c.localEntries(key.Name)
	matches := func(e entry) bool { return e.version == key.Version }
	present := slices.ContainsFunc(c.entries[key.Name], matches)
	switch {
	case slices.ContainsFunc(local, matches):
	case len(local) > 0:
		newest := local[len(local)-1]
		fix := fmt.Sprintf("write version = %q in the %s", newest.version, directive)
		if flags := []string{"--version=" + key.Version.String()}; !key.Version.IsEmpty() {
			if present {
				flags = append(flags, "--force")
			}
			fix += "; or run " + c.addCommand(newest.folder, flags...)
		}
		c.broken(key.Name, fix, "%s asks for %s (%s), but the registry has the checkout as %s", directive, orNone(key.Version), place(at), newest.version)
	case sole && !present:
		c.broken(key.Name, "check it out and run "+c.addCommand(filepath.Join(c.Workspace, "external", key.Name)),
			"%s asks for %s (%s), which the workspace's only registry lacks", directive, orNone(key.Version), place(at))
	}
}

func (c *checker) localEntries(name string) []entry {
	return slices.DeleteFunc(slices.Clone(c.entries[name]), func(e entry) bool { return e.folder == "" })
}

// bestVersion returns the version asked for if it is a local entry, or else the
// newest that is. There must be one.
func (c *checker) bestVersion(asked modfile.Key) version.Version {
	local := c.localEntries(asked.Name)
	if slices.ContainsFunc(local, func(e entry) bool { return e.version == asked.Version }) {
		return asked.Version
	}
	return local[len(local)-1].version
}

func place(at modfile.Position) string { return fmt.Sprintf("%s:%d", at.File, at.Line) }

func orNone(v version.Version) string {
	if v.IsEmpty() {
		return "no version"
	}
	return v.String()
}
