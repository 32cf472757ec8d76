package vendor_engine

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/gap"
	"vendorer/internal/plan"
)

// lockfileModeGap returns the gap if the workspace's own --lockfile_mode has
// Bazel ask the registries whatever the tree holds.
func (p *project) lockfileModeGap() *gap.Gap {
	modes := slices.DeleteFunc(p.Settings.InBuild("lockfile_mode"), func(o bazelrc.Option) bool { return o.Origin.Source != bazelrc.WorkspaceRC })
	return modeGap(modes)
}

func modeGap(modes []bazelrc.Option) *gap.Gap {
	if len(modes) == 0 {
		return nil
	}
	last := modes[len(modes)-1]
	found := &gap.Gap{Cause: gap.Settings, Subject: gap.Named("--lockfile_mode=" + last.Value), Fix: fmt.Sprintf("set --lockfile_mode=update at %s, then run vendorer sync", last.Origin)}
	switch strings.ToLower(last.Value) {
	case "off":
		found.Reason = "Bazel reads _registries only through the lockfile, so it will need the registry: this is not an offline tree"
	case "refresh":
		found.Reason = "Bazel will ask the registry again for what may have changed: this is not an offline tree"
	default:
		return nil
	}
	return found
}

// settingsGaps returns what keeps Bazel from building offline with a tree that
// is itself complete.
func (p *project) settingsGaps(wanted *plan.Plan, lockfileCurrent, imported bool) gap.List {
	s := p.Settings
	var gaps gap.List
	add := func(name, reason, fix string) { gaps.Add(gap.Settings, gap.Named(name), reason, fix) }
	if len(wanted.Graph.Locked().Hashes) > 0 {
		if found := modeGap(s.InBuild("lockfile_mode")); found != nil {
			gaps = append(gaps, *found)
		} else if !lockfileCurrent {
			add("--lockfile_mode="+s.LockfileMode, "the lockfile was not written, and without it Bazel does not read _registries: this is not an offline tree",
				"vendorer sync --lockfile_mode=update")
		}
	}
	if !s.Release.Known {
		add("Bazel release", fmt.Sprintf("the tree is made for %s; a release with another lockfile version or built-in module does not read _registries", s.Release.Name),
			"name a known release in .bazelversion; for a newer one, have it write the lockfile (`bazel mod deps`, after `vendorer sync --noguard`), then sync with --bazel_tools")
	}
	if line, err := p.importLine(); !imported && err == nil {
		add(".bazelrc", "it does not import the tree, so Bazel does not use it",
			fmt.Sprintf("add `%s`, or run bazel with --bazelrc=%s", line, p.shown(workspace.GeneratedRC)))
	}
	return gaps
}

// warnOfSettings warns of settings under which Bazel would see the tree
// otherwise than vendorer does.
func (p *project) warnOfSettings(wanted *plan.Plan, guarded bool) {
	s := p.Settings
	for _, flag := range shapingFlags() {
		if len(s.Given(flag)) > len(s.InBuild(flag)) {
			p.Warn(fmt.Sprintf("--%s shapes the tree, but a plain `bazel build` and `vendorer verify` do not get it; put it on a common line of .bazelrc", flag))
		}
	}
	for _, option := range s.SetAside() {
		if option.Name != "repo_env" && option.Name != "action_env" || slices.Contains(wanted.Basis.Names, workspace.VariableOf(option)) {
			p.Warn(fmt.Sprintf("--%s at %s is private to this machine, so the tree is made without it; if it is meant for everybody, put it in .bazelrc, or in a file that git tracks", option.Name, option.Origin))
		}
	}
	for _, other := range s.GeneratedImports {
		if other.Path != p.tree.Path(workspace.GeneratedRC) && exists(other.Path) {
			p.Warn(fmt.Sprintf("%s imports another vendor tree, %s; remove that line", other.Origin, p.fromRoot(other.Path)))
		}
	}
	if guarded {
		p.warnOfDisplacedGuard()
	}
	p.warnOfPlace(wanted)
	for _, pin := range p.tree.Pins {
		if wanted.Repo(pin) == nil && p.tree.Repos[pin] == nil && !p.tree.Has(pin) {
			p.Warn(fmt.Sprintf("VENDOR.bazel pins @@%s, which the tree does not have; mend the name, or run: vendorer unpin @@%[1]s", pin))
		}
	}
}

func (p *project) warnOfDisplacedGuard() {
	configs := p.Settings.InBuild("downloader_config")
	if len(configs) == 0 {
		return
	}
	last := configs[len(configs)-1].Origin
	later := slices.ContainsFunc(p.Settings.GeneratedImports, func(i workspace.Import) bool {
		return i.Origin.File == last.File && i.Origin.Line < last.Line
	})
	switch {
	case p.Settings.Release.DownloaderConfigRepeats:
		p.Warn(fmt.Sprintf("Bazel also reads the downloader config named at %s; if that rewrites the registry's URLs, the guard cannot stop a stale build, and only `vendorer verify` can", last))
	case last.Source == bazelrc.SystemRC:
		p.Warn(fmt.Sprintf("the guard displaces the downloader config named at %s; name it in the workspace's .bazelrc to have it merged, or use --noguard", last))
	case last.Source != bazelrc.WorkspaceRC || later:
		p.Warn(fmt.Sprintf("the downloader config named at %s displaces the guard; name it in the workspace's .bazelrc, above the try-import, to have the two merged", last))
	}
}

// warnOfPlace warns of what follows from where the tree lies.
func (p *project) warnOfPlace(wanted *plan.Plan) {
	if p.treeIsOutside() {
		if len(wanted.Substitutes) == 0 && !slices.ContainsFunc(wanted.Repos, func(r plan.Repo) bool { return r.Binding != nil }) {
			return
		}
		p.Warn(fmt.Sprintf("%s is outside the workspace, so %s names some repos by their absolute paths, and another checkout needs a sync of its own; "+
			"to avoid that, put a link to the folder in the workspace, and give that to --vendor_dir", p.shown(""), workspace.GeneratedRC))
		return
	}
	var reached []string // by //...
	if !p.Settings.Release.PatternsSkipVendorDir {
		reached = append(reached, p.shown(""))
	}
	if physical, err := filepath.EvalSymlinks(p.tree.Dir); err == nil && physical != p.tree.Dir {
		if folder, inside := paths.Within(p.root, physical); inside {
			reached = append(reached, folder)
		}
	}
	for _, folder := range reached {
		if !p.inBazelignore(folder) {
			p.Warn(fmt.Sprintf("under Bazel %s, //... takes in the vendor directory; add the line %s to .bazelignore", p.Settings.Release.Name, folder))
		}
	}
}

func (p *project) inBazelignore(folder string) bool {
	text, _ := textfile.Read(filepath.Join(p.root, ".bazelignore")) // most workspaces have none
	for _, line := range textfile.Lines(text.Content) {
		if strings.HasPrefix(folder+"/", strings.TrimSuffix(line, "/")+"/") {
			return true
		}
	}
	return false
}
