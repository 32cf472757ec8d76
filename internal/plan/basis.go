package plan

import (
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/repo/recipe"
)

// Basis is what the folders of a plan follow from, outside the tree. Bazel never checks a
// folder that it is handed, so the guard watches these. What bears only on other repos is
// left out: Bazel runs their rules itself.
type Basis struct {
	// Files have no State. A path outside the workspace is absolute only if the workspace spells it so.
	Files []inputs.File
	// Patches are those of the Files that are applied as patches.
	Patches []string
	// Names are the variables that were read, and every name of the repos that were.
	Names []string
	// Facts and Entries are the IDs of the extensions whose facts, or whose recorded repos,
	// were taken from the lockfile.
	Facts, Entries []string
	// Outdated are the repos whose inputs have changed, and that could not be made again.
	Outdated []string
}

// basisFinder works out a Basis.
type basisFinder struct {
	Basis
	settings *workspace.Settings
	graph    *resolve.Graph
	records  map[*resolve.Extension]*record.Record
	seen     map[string]bool // what has been added
}

func basisOf(settings *workspace.Settings, plan *Plan, found *survey.Result) Basis {
	b := &basisFinder{settings: settings, graph: plan.Graph, records: map[*resolve.Extension]*record.Record{}, seen: map[string]bool{}}
	for _, e := range found.Extensions {
		b.records[e.Extension] = e.Record
	}
	b.addModuleFiles()
	for _, file := range b.graph.RegistryFiles {
		b.addRegistryFile(file.URL)
	}
	for _, repo := range plan.Repos {
		if repo.Module == nil && !repo.Vendored || repo.Recipe == nil {
			continue
		}
		for _, content := range repo.Recipe.Labelled() { // a module's patches can change the graph, vendored or not
			if file, err := label.Parse(content.Label, label.Context{}); err == nil && file.Repo == "" {
				b.addFile(file.Path(), inputs.Content)
				if slices.ContainsFunc(repo.Recipe, func(s recipe.Step) bool { return s.Patch != nil && s.Patch.Label == content.Label }) {
					b.Patches = append(b.Patches, file.Path())
				}
			}
		}
		for _, download := range repo.Recipe.Downloads() {
			if download.Role != recipe.RoleArchive && repo.Module != nil && recipe.IsFileURL(repo.Module.Registry) {
				b.addRegistryFile(download.URLs[0])
			}
		}
		if repo.Extension != nil {
			b.addRuns(repo.Name)
		}
		if slices.ContainsFunc(found.Notes, func(n survey.Note) bool {
			return n.Kept && n.Outdated && (n.Repo == repo.Name || n.Repo == "" && n.Extension == repo.Extension)
		}) {
			b.Outdated = append(b.Outdated, repo.Name)
		}
	}
	b.Names = sorted(b.Names)
	return b.Basis
}

// addFile adds a path, which may start at the workspace's root.
func (b *basisFinder) addFile(name string, probe inputs.Probe) {
	place := paths.From(b.settings.Root, filepath.FromSlash(name))
	if inside, ok := paths.Within(b.settings.Root, place); ok {
		name = inside
	} else if b.isTyped(place) {
		return
	}
	if _, vendored := paths.Within(b.settings.VendorDir, place); !vendored {
		b.Files = append(b.Files, inputs.File{Path: path.Clean(filepath.ToSlash(name)), Probe: probe})
	}
}

// isTyped reports whether a file lies in a folder that only vendorer's command line names.
func (b *basisFinder) isTyped(place string) bool {
	var folders []string
	for _, override := range b.settings.ModuleOverrides {
		if override.Origin.Source != bazelrc.WorkspaceRC {
			folders = append(folders, override.Path)
		}
	}
	for _, option := range b.settings.Given("registry") {
		if folder, ok := recipe.LocalPath(option.Value); ok && option.Origin.Source != bazelrc.WorkspaceRC {
			folders = append(folders, filepath.FromSlash(folder))
		}
	}
	return slices.ContainsFunc(folders, func(folder string) bool {
		_, inside := paths.Within(folder, place)
		return inside
	})
}

func (b *basisFinder) addModuleFiles() {
	for _, module := range slices.Concat(b.graph.Modules, b.graph.Unused) {
		folder, isLocal := ".", module.IsRoot()
		if o := module.Override; o != nil && o.Kind == modfile.LocalPath {
			folder, isLocal = b.folderOf(module), true
		}
		for _, name := range append([]string{modfile.FileName}, module.File.Includes...) {
			if isLocal {
				b.addFile(path.Join(folder, name), inputs.Code)
			}
		}
	}
}

// folderOf returns the folder of a local module, as the workspace spells it.
func (b *basisFinder) folderOf(module *resolve.Module) string {
	spec := module.Spec
	if spec.IsZero() && module.Override != nil {
		spec = module.Override.Spec
	}
	folder, _ := starlark.AsString(spec.Get("path"))
	for _, option := range b.settings.Given("override_module") {
		if spelled, ok := strings.CutPrefix(option.Value, module.Name+"="); ok && !filepath.IsAbs(spelled) {
			return b.fromRoot(folder)
		}
	}
	return filepath.ToSlash(folder)
}

func (b *basisFinder) fromRoot(place string) string {
	if relative, err := filepath.Rel(b.settings.Root, filepath.FromSlash(place)); err == nil {
		place = relative
	}
	return filepath.ToSlash(place)
}

func (b *basisFinder) addRegistryFile(url string) {
	place, ok := recipe.LocalPath(url)
	if !ok || !recipe.IsFileURL(url) {
		return
	}
	if strings.Contains(url, filepath.ToSlash(b.settings.Root)+"/") || slices.ContainsFunc(b.settings.Registries, func(registry string) bool {
		folder, _ := recipe.LocalPath(strings.ReplaceAll(registry, "%workspace%", filepath.ToSlash(b.settings.Root)))
		return strings.Contains(registry, "%workspace%") && strings.HasPrefix(place, folder+"/")
	}) {
		place = b.fromRoot(place)
	}
	b.addFile(place, inputs.Content)
}

// addRuns adds what the repo of an extension follows from: the run of the extension, and
// that of its rule. Each has the files and variables of the repos that it read.
func (b *basisFinder) addRuns(repo string) {
	rec, known := b.recordOf(repo)
	if rec == nil {
		return
	}
	e, _ := b.graph.ExtensionOfRepo(repo)
	if !b.seen[e.UniqueName] {
		b.seen[e.UniqueName] = true
		b.addInputs(e, rec.Inputs)
		b.addLocked(rec)
		for _, usage := range e.Usages {
			b.addNames(usage.Module.RepoName)
		}
	}
	if known != nil {
		b.addInputs(e, known.Inputs)
	}
}

// recordOf returns what is known of a repo's extension, and of the repo. Either may be nil.
func (b *basisFinder) recordOf(repo string) (*record.Record, *record.Repo) {
	e, exported := b.graph.ExtensionOfRepo(repo)
	if rec := b.records[e]; rec != nil {
		return rec, rec.Repos[exported]
	}
	return nil, nil
}

// incidental matches the files that rules look at to describe a workspace, as for telemetry.
var incidental = regexp.MustCompile(`(?i)(^|/)(readme(\.\w+)?|BUILD(\.bazel)?)$`)

// addInputs adds those of a run in an extension's record.
func (b *basisFinder) addInputs(e *resolve.Extension, run record.Inputs) {
	if shared := e.UniqueName + " " + run.ID; run.ID != "" {
		if b.seen[shared] {
			return
		}
		b.seen[shared] = true
	}
	for _, file := range run.Loaded {
		if key := "load " + file.File + " " + file.Digest; !b.seen[key] {
			b.seen[key] = true
			b.addInputs(e, file.Inputs)
		}
	}
	inherited := map[record.File]bool{} // from repos that Bazel makes itself
	for source := range run.Sources {
		b.addNames(source)
		rec, known := b.recordOf(source)
		if rec != nil {
			b.addLocked(rec)
		}
		if known != nil && known.Kind == record.Fed {
			for _, file := range known.Files {
				inherited[file] = true
			}
		}
	}
	for _, file := range run.Files {
		name := file.Path
		if repo, rest, ok := strings.Cut(name, "//"); ok {
			module := b.graph.ModuleOfRepo(strings.TrimPrefix(repo, "@@"))
			if module == nil {
				continue // the record is stale
			}
			name = path.Join(b.folderOf(module), rest)
		}
		if !inherited[file] || !incidental.MatchString(name) {
			b.addFile(name, file.Probe)
		}
	}
	for _, variable := range run.Variables {
		b.Names = append(b.Names, variable.Name)
	}
}

func (b *basisFinder) addLocked(rec *record.Record) {
	// Bazel may put its own platform's facts in the place of those of several.
	if rec.Facts != "" && len(rec.Platforms) <= 1 {
		b.Facts = append(b.Facts, rec.ID)
	}
	if rec.Locked != "" {
		b.Entries = append(b.Entries, rec.ID)
	}
}

// addNames adds each name by which a flag can override a repo.
func (b *basisFinder) addNames(repo string) {
	if repo == "" || b.seen[repo] {
		return
	}
	b.seen[repo], b.Names = true, append(b.Names, repo)
	if module := b.graph.ModuleOfRepo(repo); module != nil {
		b.Names = append(b.Names, module.Name)
	}
	for apparent, canonical := range b.graph.RepoMapping(b.graph.Root()).All() {
		if canonical == repo {
			b.Names = append(b.Names, apparent)
		}
	}
}
