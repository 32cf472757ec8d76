package fill

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
)

// recordFix covers whatever Bazel's own downloader, go and pip fetch.
const recordFix = "run one build through vendorer mirror serve --record"

// planner returns a planner for one release, "" for the usual one. With an
// empty root it is that of the current folder, which need be no workspace
// unless open says so.
func (w *Wants) planner(open func(plan.Options) (*plan.Planner, error), root, bazel string) (*plan.Planner, error) {
	options := w.options
	options.Workspace, options.BazelVersion = root, bazel
	runs := &toolRuns{readings: map[string][]ecosystem.Reading{}, unknown: map[string]bool{}}
	options.ForMirror, options.Fetching = true, runs.note
	planner, err := open(options)
	if err == nil {
		runs.repoEnv = w.pointTools(planner.Settings)
		w.planners, w.toolRuns[planner] = append(w.planners, planner), runs
	}
	return planner, err
}

// AddWorkspace adds what a release of Bazel would download for the workspace
// at root: the repos that sync would vendor, with those of request, and every
// module. An empty root or release is found as usual.
func (w *Wants) AddWorkspace(ctx context.Context, root, bazel string, request plan.Request) error {
	planner, err := w.planner(plan.New, root, bazel)
	if err != nil {
		return err
	}
	tree, err := planner.Tree(ctx)
	if err != nil {
		return err
	}
	request.All = request.All || tree.Selection() == nil && len(request.Targets) == 0
	p, err := planner.Plan(ctx, request)
	if err != nil {
		return err
	}
	// A tree may ignore a repo, or hold one that Bazel made. What those download
	// shows only in a plan with no tree.
	unknown := unevaluated(p)
	w.addPlan(planner, p, func(gap plan.Gap) bool { return !slices.Contains(unknown, gap.Name) })
	if len(unknown) == 0 {
		return nil
	}
	if planner, err = w.planner(plan.New, root, bazel); err != nil {
		return err
	}
	if planner.Settings.VendorDir, err = os.MkdirTemp("", "vendorer-no-tree-"); err != nil {
		return err
	}
	defer os.RemoveAll(planner.Settings.VendorDir)
	if p, err = planner.Plan(ctx, plan.Request{Repos: unknown, Platforms: p.Selection.Platforms}); err != nil {
		return err
	}
	w.addPlan(planner, p, func(gap plan.Gap) bool { return gap.Kind != plan.GapUnselected })
	return nil
}

// unevaluated returns the repos of extensions, as @@NAME, that a plan has
// without knowing their downloads.
func unevaluated(p *plan.Plan) []string {
	var names []string
	for _, repo := range p.Repos {
		ignored := slices.ContainsFunc(p.Gaps, func(gap plan.Gap) bool { return gap.Kind == plan.GapIgnored && gap.Name == "@@"+repo.Name })
		if len(repo.Recipe) == 0 && ignored || repo.Recipe.IsBazels() {
			names = append(names, "@@"+repo.Name)
		}
	}
	return names
}

// AddModule adds what Bazel would download for a workspace that depends on
// one module. The registries are those of the current folder.
func (w *Wants) AddModule(ctx context.Context, key modfile.Key, bazel string, request plan.Request) error {
	request.All = true
	text := fmt.Sprintf("bazel_dep(name = %q, version = %q)\n", key.Name, key.Version)
	p, err := w.addModuleFile(ctx, text, bazel, request)
	if err == nil && !slices.ContainsFunc(p.Graph.Modules, func(m *resolve.Module) bool { return m.Key == key }) {
		// Bazel's built-in modules ask for a later version, so only an override gets this one.
		text += fmt.Sprintf("single_version_override(module_name = %q, version = %q)\n", key.Name, key.Version)
		_, err = w.addModuleFile(ctx, text, bazel, request)
	}
	return err
}

func (w *Wants) addModuleFile(ctx context.Context, text, bazel string, request plan.Request) (*plan.Plan, error) {
	planner, err := w.planner(plan.NewAnywhere, "", bazel)
	if err != nil {
		return nil, err
	}
	root, err := os.MkdirTemp("", "vendorer-module-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(root)
	if err := os.WriteFile(filepath.Join(root, "MODULE.bazel"), []byte(text), 0o666); err != nil {
		return nil, err
	}
	s := planner.Settings
	for i, registry := range s.Registries {
		s.Registries[i] = strings.ReplaceAll(registry, "%workspace%", filepath.ToSlash(s.Root))
	}
	s.Root, s.VendorDir, s.LockfileMode, s.CheckDirectDependencies = root, filepath.Join(root, "vendor"), "update", "off"
	s.ModuleOverrides, s.RepositoryOverrides, s.InjectedRepositories = nil, nil, nil
	p, err := planner.Plan(ctx, request)
	if err == nil {
		w.addPlan(planner, p, func(plan.Gap) bool { return true })
	}
	return p, err
}

// addPlan adds a plan, and those of its gaps that count.
func (w *Wants) addPlan(planner *plan.Planner, p *plan.Plan, counts func(plan.Gap) bool) {
	if used := planner.Settings.Release; !slices.ContainsFunc(w.Releases, func(r release.Release) bool { return r.Version == used.Version }) {
		w.Releases = append(w.Releases, used)
	}
	w.addBazel(planner, p)
	from := origin{client: planner.Client}
	for _, file := range p.Graph.RegistryFiles {
		w.addRegistryFile(from, file)
	}
	for _, repo := range p.Repos {
		w.addDownloads(from, "@@"+repo.Name, repo.Downloads())
		if git := repo.Recipe.Git(); git != nil {
			asked := *git
			asked.Got = "" // Bazel asks for the tag or branch by its name
			w.addCheckout(from, asked.Request())
		}
	}
	w.addPackages(planner, p)
	w.addSuffix(from, p)
	for _, gap := range slices.Concat(p.Gaps, p.Unlisted) {
		if gap, open := mirrorGap(p, gap); open && counts(gap) && !w.toolRuns[planner].explains(p, gap) {
			w.addGap(gap)
		}
	}
}

func (w *Wants) addDownloads(from origin, owner string, downloads []recipe.Download) {
	var unchecked []string
	readsIndex := false
	for _, d := range downloads {
		if variable := w.secretIn(d.URLs); variable != "" {
			w.addGap(plan.Gap{
				Kind: plan.GapFailed, Name: owner, Reason: "a URL of it holds the value of $" + variable + ", which must not enter a mirror",
				Fix: "pass that credential by .netrc or --credential_helper",
			})
			continue
		}
		w.addDownload(download{origin: from, request: d.Request()}, false)
		switch {
		case !d.Integrity.IsZero() || slices.ContainsFunc(d.URLs, plan.IsFileURL):
		case isFolderPage(d.URLs[0]): // nobody could give it a checksum
			readsIndex = true
		default:
			unchecked = append(unchecked, d.Name())
		}
	}
	if readsIndex {
		w.options.Warn(owner + " reads the pages of an index; they are mirrored, but with no server Bazel needs a lockfile that answers for them")
	}
	if len(unchecked) == 0 {
		return
	}
	reason := unchecked[0] + " is mirrored, but has no checksum, so Bazel takes it only from a server"
	if len(unchecked) > 1 {
		reason = phrase.SomeOf(unchecked) + " are mirrored, but have no checksum, so Bazel takes them only from a server"
	}
	w.addGap(plan.Gap{Kind: plan.GapUnchecked, Name: owner, Reason: reason, Fix: "serve the mirror, or give the download a checksum"})
}

// secretIn returns a variable whose secret value a mirror would keep with one
// of urls, or "".
func (w *Wants) secretIn(urls []string) string {
	const shortest = 8                 // a shorter value turns up by chance
	kept, _ := mirror.RemoteURLs(urls) // a bad one fails when it is added
	for _, variable := range w.options.Env {
		name, value, _ := strings.Cut(variable, "=")
		if len(value) >= shortest && redact.IsSecretName(name) && strings.Contains(strings.Join(kept, " "), value) {
			return name
		}
	}
	return ""
}

func (w *Wants) addGap(gap plan.Gap) {
	if !slices.ContainsFunc(w.Gaps, func(old plan.Gap) bool { return old.Name == gap.Name && old.Reason == gap.Reason }) {
		w.Gaps = append(w.Gaps, gap)
	}
}

// mirrorGap says what a gap of a vendor tree means for a mirror, which holds
// the sources of each repo of the plan whether or not a tree would.
func mirrorGap(p *plan.Plan, gap plan.Gap) (_ plan.Gap, open bool) {
	repo := p.Repo(strings.TrimPrefix(gap.Name, "@@"))
	switch gap.Kind {
	case plan.GapSettings, plan.GapPlatform:
		return gap, false
	case plan.GapLocal, plan.GapLocked, plan.GapDrifted:
		return gap, true
	case plan.GapTool:
		gap.Fix = "if it uses Bazel's downloader, " + recordFix + "; else give the tool a mirror of its own, or use vendorer sync"
		return gap, true
	case plan.GapUnchecked: // addDownloads says what that means here
		return gap, false
	case plan.GapIgnored, plan.GapUnselected:
		if repo != nil && len(repo.Recipe) > 0 {
			return gap, false
		}
	}
	if flags, found := strings.CutPrefix(gap.Fix, "vendorer sync --"); found && gap.Kind == plan.GapUnselected {
		gap.Fix = "add --" + flags + ", or " + recordFix
	} else {
		gap.Fix = recordFix
	}
	return gap, true
}
