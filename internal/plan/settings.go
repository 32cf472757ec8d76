package plan

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/gap"
	"vendorer/internal/tree/manifest"
)

// unheededFlag is a flag of Bazel's that changes what is fetched, in a way that
// vendorer does not follow. Those that it follows are in workspace.Flags, or are read
// by the walk.
type unheededFlag struct {
	name     string
	harmless string // its default
	with     string // another flag, without which it has no effect
	effect   string
}

func unheededFlags() []unheededFlag {
	return []unheededFlag{
		{name: "package_path", harmless: "%workspace%", effect: "Bazel also loads packages from other folders, whose needs vendorer does not see"},
		{name: "exec_aspects", effect: "Bazel applies aspects to tools, whose needs vendorer does not see"},
		{name: "experimental_action_listener", effect: "Bazel builds extra actions, whose needs vendorer does not see"},
		{name: "experimental_remote_downloader", effect: "Bazel downloads through a server that it must reach, and that vendorer does not ask"},
		{name: "experimental_repo_remote_exec", harmless: "false", with: "remote_executor", effect: "Bazel runs the programs of repo rules on another machine"},
		{name: "experimental_resolved_file_instead_of_workspace", effect: "Bazel takes repos from a file that vendorer does not read"},
		{name: "incompatible_unambiguous_label_stringification", harmless: "true", effect: "rules spell labels otherwise than under vendorer, and may make other repos"},
		{name: "invocation_policy", effect: "it can set any flag, and vendorer does not read it"},
		{name: "scl_config", effect: "Bazel takes flags from PROJECT.scl, which vendorer does not read"},
	}
}

// settingsCheck gathers the gaps that are due to Bazel's settings.
type settingsCheck struct {
	*workspace.Settings
	found *survey.Result
	gaps  gap.List
}

// settingsGaps returns the settings under which Bazel may want more than the tree holds, or
// refuse it.
func settingsGaps(settings *workspace.Settings, selection manifest.Selection, found *survey.Result) (gap.List, error) {
	c := &settingsCheck{Settings: settings, found: found}
	startup, err := settings.StartupOptions()
	if err != nil {
		return nil, err
	}
	platforms, _ := parsePlatforms(selection.Platforms) // the survey was for them
	for _, platform := range platforms {
		builds, err := settings.Builds(platform.OS, selection.Configs, selection.Flags)
		if err != nil {
			return nil, err
		}
		for _, options := range builds {
			c.noteUnheeded(slices.Concat(startup, options))
			c.notePlatformMappings(options)
			c.noteOtherSettings(builds[0], options)
			if mode, _ := bazelrc.LastUse(options, "lockfile_mode"); strings.EqualFold(mode.Value, lockfile.Error.String()) {
				c.noteRefusedEntries()
			}
		}
	}
	if settings.LockfileMode == lockfile.Error.String() {
		c.noteRefusedEntries()
	}
	if !settings.EnableBzlmod {
		c.add(gap.Named("--enable_bzlmod"), "it is off, so Bazel ignores MODULE.bazel, and all that is vendored for it",
			"remove it from "+c.place(settings.Origin("enable_bzlmod")))
	}
	c.noteBazelisk()
	return c.gaps, nil
}

// add adds a gap, unless another build has had the same.
func (c *settingsCheck) add(subject gap.Subject, reason, fix string) {
	if !c.gaps.Has(gap.Settings, subject) {
		c.gaps.Add(gap.Settings, subject, reason, fix)
	}
}

// place returns where a flag was given, from the workspace's root.
func (c *settingsCheck) place(origin bazelrc.Origin) string {
	if inside, ok := paths.Within(c.Root, origin.File); ok {
		origin.File = inside
	}
	return origin.String()
}

func (c *settingsCheck) noteUnheeded(options []bazelrc.Option) {
	for _, flag := range unheededFlags() {
		option, _ := bazelrc.LastUse(options, flag.name)
		other, _ := bazelrc.LastUse(options, flag.with)
		if option.Value != "" && option.Value != flag.harmless && (flag.with == "" || other.Value != "") {
			c.add(gap.Named("--"+flag.name), flag.effect, "remove it from "+c.place(option.Origin)+", or move it to a --config that offline builds do not use")
		}
	}
}

func (c *settingsCheck) notePlatformMappings(options []bazelrc.Option) {
	option, _ := bazelrc.LastUse(options, "platform_mappings")
	name := cmp.Or(option.Value, "platform_mappings")
	text, _ := textfile.Read(filepath.Join(c.Root, name)) // most workspaces have none
	for _, line := range textfile.Entries(text.Content) {
		if !strings.HasSuffix(line, ":") {
			c.add(gap.Named("--platform_mappings"), "Bazel derives platforms and flags from one another by "+name+", which vendorer does not read",
				"give the flags and --platforms outright in .bazelrc, and remove the file; `vendorer verify --build` shows whether the tree is enough as it is")
			return
		}
	}
}

// noteOtherSettings notes where a command or a config gives the graph, or an extension,
// other settings than the tree was made with. A tree holds one version of each repo.
func (c *settingsCheck) noteOtherSettings(main, other []bazelrc.Option) {
	const fix = "set it on a common line of .bazelrc, or keep a tree for each setting, with --vendor_dir"
	note := func(name string, a, b []bazelrc.Option) {
		if !slices.EqualFunc(a, b, func(a, b bazelrc.Option) bool { return a.Value == b.Value }) {
			both := slices.Concat(a, b)
			c.add(gap.Named(name), "not all commands and configs have the value at "+c.place(both[len(both)-1].Origin)+", and the tree is made for one", fix)
		}
	}
	for _, flag := range []string{"registry", "override_module", "inject_repository", "ignore_dev_dependency"} {
		isOther := func(o bazelrc.Option) bool { return o.Name != flag }
		note("--"+flag, slices.DeleteFunc(slices.Clone(main), isOther), slices.DeleteFunc(slices.Clone(other), isOther))
	}
	a, b := c.variablesOf(main), c.variablesOf(other)
	if maps.EqualFunc(a, b, slices.Equal) {
		return
	}
	for _, name := range c.variablesRead() {
		note("$"+name, a[name], b[name])
	}
}

// variablesOf maps each variable that a command's flags set for repo rules to the flag that wins.
func (c *settingsCheck) variablesOf(options []bazelrc.Option) map[string][]bazelrc.Option {
	winners := map[string][]bazelrc.Option{}
	for _, flag := range c.RepoEnvFlagsOf(options) {
		winners[workspace.VariableOf(flag)] = []bazelrc.Option{flag}
	}
	return winners
}

// variablesRead names the variables that the extensions and vendored rules in scope depend on.
func (c *settingsCheck) variablesRead() []string {
	read := map[string]bool{}
	add := func(run record.Run) {
		for _, variable := range run.Variables {
			read[variable.Name] = true
		}
	}
	for _, e := range c.found.Extensions {
		if e.Record == nil {
			continue
		}
		add(e.Record.Run)
		for _, repo := range e.Record.Repos {
			if repo.Kind != record.Local {
				add(repo.Run)
			}
		}
	}
	return slices.Sorted(maps.Keys(read))
}

// noteRefusedEntries notes the extensions for which Bazel stops under --lockfile_mode=error.
func (c *settingsCheck) noteRefusedEntries() {
	for _, e := range c.found.Extensions {
		if e.Unlocked != "" {
			c.add(gap.OfExtension(e.Extension), e.Unlocked+", so Bazel refuses to build under --lockfile_mode=error",
				"run `bazel mod deps --lockfile_mode=update`, and commit "+lockfile.FileName)
		}
	}
}

func (c *settingsCheck) noteBazelisk() {
	s := c.Settings
	if s.Release.Floating {
		c.add(gap.Named("Bazel release"), fmt.Sprintf("Bazelisk asks the network which release is meant, and the tree is made for %s alone", s.Release.Name),
			"write the whole version in .bazelversion")
	}
	if name, _ := paths.Within(s.Root, s.Wrapper); s.Wrapper != "" {
		c.add(gap.Named(cmp.Or(name, s.Wrapper)), "Bazelisk runs it in the place of Bazel, so it may choose another release or add flags, which vendorer does not see",
			"put what it changes in .bazelversion and .bazelrc, then run vendorer with BAZELISK_SKIP_WRAPPER=1")
	}
}
