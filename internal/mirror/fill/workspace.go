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
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
)

// recordFix covers whatever Bazel's own downloader, go and pip fetch.
const recordFix = "run one build through vendorer mirror serve --record"

// invoke starts an invocation for one release, "" for the usual one. With an empty root it
// is that of the current folder, which need be no workspace unless start says so.
func (w *Wants) invoke(ctx context.Context, start func(context.Context, invocation.Options) (*invocation.Invocation, error), root, bazel string) (*invocation.Invocation, error) {
	options := w.options
	options.Workspace, options.BazelVersion = root, bazel
	inv, err := start(ctx, options)
	if err == nil {
		w.invocations, w.fromMirror = append(w.invocations, inv), w.fromMirror || inv.FromMirror
	}
	return inv, err
}

// planned is a plan, with what it was made under and what its rules fetched through tools.
type planned struct {
	*plan.Plan
	inv  *invocation.Invocation
	runs *toolRuns
}

// plan plans for a Bazel that has a mirror alone. With no tree, a request adds to the
// default selection if orDefault is set.
func (w *Wants) plan(ctx context.Context, inv *invocation.Invocation, request plan.Request, orDefault bool) (p planned, err error) {
	in, err := plan.Open(ctx, inv, request)
	if err != nil {
		return p, err
	}
	request.All = request.All || orDefault && in.Tree.Selection() == nil && len(request.Targets) == 0
	p.inv, p.runs = in.Invocation, &toolRuns{repoEnv: w.pointTools(in.Settings), readings: map[string][]ecosystem.Reading{}, unknown: map[string]bool{}}
	p.Plan, err = plan.ForMirror(ctx, in, request, p.runs.note)
	return p, err
}

// AddWorkspace adds what a release of Bazel would download for the workspace
// at root: the repos that sync would vendor, with those of request, and every
// module. An empty root or release is found as usual.
func (w *Wants) AddWorkspace(ctx context.Context, root, bazel string, request plan.Request) error {
	inv, err := w.invoke(ctx, invocation.New, root, bazel)
	if err != nil {
		return err
	}
	p, err := w.plan(ctx, inv, request, true)
	if err != nil {
		return err
	}
	// A tree may ignore a repo, or hold one that Bazel made. What those download
	// shows only in a plan with no tree.
	unknown := unevaluated(p.Plan)
	w.addPlan(p, func(g gap.Gap) bool { return !slices.Contains(unknown, g.Subject.Repo) })
	if len(unknown) == 0 {
		return nil
	}
	if inv, err = w.invoke(ctx, invocation.New, root, bazel); err != nil {
		return err
	}
	if inv.Settings.VendorDir, err = inv.TempDir("no-tree"); err != nil {
		return err
	}
	request = plan.Request{Platforms: p.Selection.Platforms}
	for _, name := range unknown {
		request.Repos = append(request.Repos, "@@"+name)
	}
	if p, err = w.plan(ctx, inv, request, false); err == nil {
		w.addPlan(p, func(g gap.Gap) bool { return g.Cause != gap.Unselected })
	}
	return err
}

// unevaluated returns the repos of extensions that a plan has without knowing their downloads.
func unevaluated(p *plan.Plan) []string {
	var names []string
	for _, repo := range p.Repos {
		if len(repo.Recipe) == 0 && p.Gaps.Has(gap.Ignored, gap.OfRepo(repo.Name)) || repo.Recipe.IsBazels() {
			names = append(names, repo.Name)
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
	inv, err := w.invoke(ctx, invocation.Anywhere, "", bazel)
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
	s := inv.Settings
	for i, registry := range s.Registries {
		s.Registries[i] = strings.ReplaceAll(registry, "%workspace%", filepath.ToSlash(s.Root))
	}
	s.Root, s.VendorDir, s.LockfileMode, s.CheckDirectDependencies = root, filepath.Join(root, "vendor"), "update", "off"
	s.ModuleOverrides, s.RepositoryOverrides, s.InjectedRepositories = nil, nil, nil
	p, err := w.plan(ctx, inv, request, true)
	if err == nil {
		w.addPlan(p, func(gap.Gap) bool { return true })
	}
	return p.Plan, err
}

// addPlan adds a plan, and those of its gaps that count.
func (w *Wants) addPlan(p planned, counts func(gap.Gap) bool) {
	if used := p.inv.Settings.Release; !slices.ContainsFunc(w.Releases, func(r release.Release) bool { return r.Version == used.Version }) {
		w.Releases = append(w.Releases, used)
	}
	w.addBazel(p)
	from := origin{client: p.inv.Client}
	for _, file := range p.Graph.RegistryFiles {
		w.addRegistryFile(from, file)
	}
	for _, repo := range p.Repos {
		w.addDownloads(from, gap.OfRepo(repo.Name), repo.Downloads())
		if git := repo.Recipe.Git(); git != nil {
			asked := *git
			asked.Got = "" // Bazel asks for the tag or branch by its name
			w.addCheckout(from, asked.Request())
		}
	}
	w.addPackages(p)
	w.addSuffix(from, p.Plan)
	for _, g := range slices.Concat(p.Gaps, p.Unlisted) {
		if g, open := mirrorGap(p.Plan, g); open && counts(g) && !p.runs.explains(g) {
			w.addGap(g)
		}
	}
}

func (w *Wants) addDownloads(from origin, owner gap.Subject, downloads []recipe.Download) {
	var unchecked []string
	readsIndex := false
	for _, d := range downloads {
		if variable := w.secretIn(d.URLs); variable != "" {
			w.addGap(gap.Gap{
				Cause: gap.Failed, Subject: owner, Reason: "a URL of it holds the value of $" + variable + ", which must not enter a mirror",
				Fix: "pass that credential by .netrc or --credential_helper",
			})
			continue
		}
		w.addDownload(download{origin: from, request: d.Request()}, false)
		switch {
		case !d.Integrity.IsZero() || slices.ContainsFunc(d.URLs, recipe.IsFileURL):
		case isFolderPage(d.URLs[0]): // nobody could give it a checksum
			readsIndex = true
		default:
			unchecked = append(unchecked, d.Name())
		}
	}
	if readsIndex {
		w.options.Warn(owner.String() + " reads the pages of an index, which Bazel takes only from a server of the mirror; " +
			"to do without one, build here once and keep the MODULE.bazel.lock that Bazel writes")
	}
	if len(unchecked) == 0 {
		return
	}
	reason := unchecked[0] + " is mirrored, but has no checksum, so Bazel takes it only from a server"
	if len(unchecked) > 1 {
		reason = phrase.SomeOf(unchecked) + " are mirrored, but have no checksum, so Bazel takes them only from a server"
	}
	w.addGap(gap.Gap{Cause: gap.Unchecked, Subject: owner, Reason: reason, Fix: "serve the mirror, or give the download a checksum"})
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

func (w *Wants) addGap(g gap.Gap) {
	if !slices.ContainsFunc(w.Gaps, func(old gap.Gap) bool { return old.Subject == g.Subject && old.Reason == g.Reason }) {
		w.Gaps = append(w.Gaps, g)
	}
}

// mirrorGap says what a gap of a vendor tree means for a mirror, which holds
// the sources of each repo of the plan whether or not a tree would.
func mirrorGap(p *plan.Plan, g gap.Gap) (_ gap.Gap, open bool) {
	repo := p.Repo(g.Subject.Repo)
	switch g.Cause {
	case gap.Settings, gap.Platform:
		return g, false
	case gap.Local, gap.Locked, gap.Drifted:
		return g, true
	case gap.Tool:
		g.Fix = "if it uses Bazel's downloader, " + recordFix + "; else give the tool a mirror of its own, or use vendorer sync"
		return g, true
	case gap.Unchecked: // addDownloads says what that means here
		return g, false
	case gap.Ignored, gap.Unselected:
		if repo != nil && len(repo.Recipe) > 0 {
			return g, false
		}
	}
	if flags, found := strings.CutPrefix(g.Fix, "vendorer sync --"); found && g.Cause == gap.Unselected {
		g.Fix = "add --" + flags + ", or " + recordFix
	} else {
		g.Fix = recordFix
	}
	return g, true
}
