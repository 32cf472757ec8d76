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
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
)

// unheededFlag is a flag of Bazel's that changes what is fetched, in a way that
// vendorer does not follow. Those that it follows are in workspace.Flags, or are read
// by the walk. docs/configuration.md lists both.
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

// lastUse returns the last use of a flag that may not be known to the rc reader. A
// switch has the value true or false, however it is spelled.
func lastUse(options []bazelrc.Option, name string) (bazelrc.Option, bool) {
	for _, option := range slices.Backward(options) {
		switch option.Name {
		case "no" + name:
			option.Value = "false"
		case name:
			option.Value = cmp.Or(bazelrc.BoolText(option.Value), option.Value)
		default:
			continue
		}
		return option, true
	}
	return bazelrc.Option{}, false
}

// runUnder returns the target that a command's --run_under names, or "".
func runUnder(options []bazelrc.Option) string {
	option, _ := lastUse(options, "run_under")
	program, _, _ := strings.Cut(strings.TrimSpace(option.Value), " ")
	if program = strings.Trim(program, `"'`); strings.HasPrefix(program, "//") || strings.HasPrefix(program, "@") {
		return program
	}
	return ""
}

// noteSettings notes the settings under which Bazel may want more than the tree
// holds, or refuse it.
func (x *extensionPlan) noteSettings(platforms []extension.Platform) error {
	if x.predatesWalk() {
		return nil
	}
	startup, err := x.Settings.StartupOptions()
	if err != nil {
		return err
	}
	for _, platform := range platforms {
		builds, err := x.Settings.Builds(platform.OS, x.plan.Selection.Configs, x.plan.Selection.Flags)
		if err != nil {
			return err
		}
		for _, options := range builds {
			x.noteUnheeded(slices.Concat(startup, options))
			x.notePlatformMappings(options)
			x.noteOtherSettings(builds[0], options)
			if mode, _ := lastUse(options, "lockfile_mode"); strings.EqualFold(mode.Value, lockfile.Error.String()) {
				x.noteRefusedEntries()
			}
		}
	}
	if x.Settings.LockfileMode == lockfile.Error.String() {
		x.noteRefusedEntries()
	}
	if !x.Settings.EnableBzlmod {
		x.addSettingsGap("--enable_bzlmod", "it is off, so Bazel ignores MODULE.bazel, and all that is vendored for it",
			"remove it from "+x.place(x.Settings.Origin("enable_bzlmod")))
	}
	x.noteBazelisk()
	return nil
}

// addSettingsGap adds a gap, unless another build has had the same.
func (x *extensionPlan) addSettingsGap(name, reason, fix string) {
	if !slices.ContainsFunc(x.plan.Gaps, func(g Gap) bool { return g.Kind == GapSettings && g.Name == name }) {
		x.addGap(GapSettings, name, reason, fix)
	}
}

// place returns where a flag was given, from the workspace's root.
func (x *extensionPlan) place(origin bazelrc.Origin) string {
	if inside, ok := paths.Within(x.Settings.Root, origin.File); ok {
		origin.File = inside
	}
	return origin.String()
}

func (x *extensionPlan) noteUnheeded(options []bazelrc.Option) {
	for _, flag := range unheededFlags() {
		option, _ := lastUse(options, flag.name)
		other, _ := lastUse(options, flag.with)
		if option.Value != "" && option.Value != flag.harmless && (flag.with == "" || other.Value != "") {
			x.addSettingsGap("--"+flag.name, flag.effect, "remove it from "+x.place(option.Origin)+", or move it to a --config that offline builds do not use")
		}
	}
}

func (x *extensionPlan) notePlatformMappings(options []bazelrc.Option) {
	option, _ := lastUse(options, "platform_mappings")
	name := cmp.Or(option.Value, "platform_mappings")
	text, _ := textfile.Read(filepath.Join(x.Settings.Root, name)) // most workspaces have none
	for _, line := range textfile.Entries(text.Content) {
		if !strings.HasSuffix(line, ":") {
			x.addSettingsGap("--platform_mappings", "Bazel derives platforms and flags from one another by "+name+", which vendorer does not read",
				"give the flags and --platforms outright in .bazelrc, and remove the file; `vendorer verify --build` shows whether the tree is enough as it is")
			return
		}
	}
}

// noteOtherSettings notes where a command or a config gives the graph, or an extension,
// other settings than the tree was made with. A tree holds one version of each repo.
func (x *extensionPlan) noteOtherSettings(main, other []bazelrc.Option) {
	const fix = "set it on a common line of .bazelrc, or keep a tree for each setting, with --vendor_dir"
	note := func(name string, a, b []bazelrc.Option) {
		if !slices.EqualFunc(a, b, func(a, b bazelrc.Option) bool { return a.Value == b.Value }) {
			both := slices.Concat(a, b)
			x.addSettingsGap(name, "not all commands and configs have the value at "+x.place(both[len(both)-1].Origin)+", and the tree is made for one", fix)
		}
	}
	for _, flag := range []string{"registry", "override_module", "inject_repository", "ignore_dev_dependency"} {
		isOther := func(o bazelrc.Option) bool { return o.Name != flag }
		note("--"+flag, slices.DeleteFunc(slices.Clone(main), isOther), slices.DeleteFunc(slices.Clone(other), isOther))
	}
	a, b := x.variablesOf(main), x.variablesOf(other)
	for _, name := range x.variablesRead() {
		note("$"+name, a[name], b[name])
	}
}

// variablesOf maps each variable that a command's flags set for repo rules to the flag that wins.
func (x *extensionPlan) variablesOf(options []bazelrc.Option) map[string][]bazelrc.Option {
	winners := map[string][]bazelrc.Option{}
	for _, flag := range x.Settings.RepoEnvFlagsOf(options) {
		winners[workspace.VariableOf(flag)] = []bazelrc.Option{flag}
	}
	return winners
}

// variablesRead names the variables that the extensions and vendored rules in scope depend on.
func (x *extensionPlan) variablesRead() []string {
	read := map[string]bool{}
	add := func(run survey.Run) {
		for _, variable := range run.Variables {
			read[variable.Name] = true
		}
	}
	for _, e := range x.found.Extensions {
		if e.Record == nil {
			continue
		}
		add(e.Record.Run)
		for _, repo := range e.Record.Repos {
			if repo.Kind != survey.Local {
				add(repo.Run)
			}
		}
	}
	return slices.Sorted(maps.Keys(read))
}

// noteRefusedEntries notes the extensions for which Bazel stops under --lockfile_mode=error.
func (x *extensionPlan) noteRefusedEntries() {
	for _, e := range x.found.Extensions {
		if e.Unlocked != "" {
			x.addSettingsGap(e.String(), e.Unlocked+", so Bazel refuses to build under --lockfile_mode=error",
				"run `bazel mod deps --lockfile_mode=update`, and commit "+lockfile.FileName)
		}
	}
}

func (x *extensionPlan) noteBazelisk() {
	s := x.Settings
	if s.Release.Floating {
		x.addSettingsGap("Bazel release", fmt.Sprintf("Bazelisk asks the network which release is meant, and the tree is made for %s alone", s.Release.Name),
			"write the whole version in .bazelversion")
	}
	if name, _ := paths.Within(s.Root, s.Wrapper); s.Wrapper != "" {
		x.addSettingsGap(cmp.Or(name, s.Wrapper), "Bazelisk runs it in the place of Bazel, so it may choose another release or add flags, which vendorer does not see",
			"put what it changes in .bazelversion and .bazelrc, then run vendorer with BAZELISK_SKIP_WRAPPER=1")
	}
}
