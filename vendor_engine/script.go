package vendor_engine

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/plan"
	"vendorer/internal/redact"
	"vendorer/internal/tree/guard"
)

// addScript adds to a layout the script that stops a stale build, or has it removed. The
// lockfile is the one about to be written, if any. Outdated repos stop every build.
func (p *project) addScript(l *layout, wanted *plan.Plan, withGuard bool, lockfile []byte, outdated []string) {
	if !withGuard {
		l.derived[guard.ScriptPath], l.derived[guard.ProgramPath], l.derived[guard.InputsPath] = nil, nil, nil
		return
	}
	basis := wanted.Basis
	if lockfile == nil && len(basis.Facts)+len(basis.Entries) > 0 {
		lockfile, _ = os.ReadFile(p.LockfilePath()) // the plan was made from it
	}
	in := guard.Inputs{
		Workspace: inputs.Workspace{Root: p.root, VendorDir: p.tree.Dir}, Release: p.Settings.Release.Version,
		Files: basis.Files, Patches: basis.Patches, RC: p.sharedRCLines(), Names: basis.Names,
		Lockfile: lockfile, Facts: basis.Facts, Entries: basis.Entries,
		Suits: map[string][]string{}, Outdated: slices.DeleteFunc(slices.Concat(basis.Outdated, outdated), p.tree.IsPinned),
	}
	for _, repo := range wanted.Repos {
		if hasFolder(&repo) && repo.Binding != nil {
			handed := slices.DeleteFunc(slices.Clone(repo.Binding.Suits), func(platform string) bool {
				system, _, _ := strings.Cut(platform, "/")
				return !slices.Contains(repo.Binding.Systems, system)
			})
			if len(handed) > 0 {
				in.Suits[repo.Name] = handed
			}
		}
	}
	maps.Copy(l.derived, guard.Files(in))
}

// outdated returns the repos that the sync stopped for, and that the workspace now
// calls for in another form.
func (s *syncer) outdated() (repos []string) {
	for _, t := range s.tasks {
		if t.Action == Stopped && t.repo != nil && (t.old == nil || !t.old.Recipe.SameAs(t.repo.Recipe)) {
			repos = append(repos, t.Name)
		}
	}
	return repos
}

// sharedRCLines returns the lines of the rc files that every checkout has.
func (p *project) sharedRCLines() []bazelrc.Line {
	return slices.DeleteFunc(slices.Clone(p.Settings.RCLines()), func(l bazelrc.Line) bool { return l.Source != bazelrc.WorkspaceRC })
}

// statusCommands returns the rc lines that have Bazel run the script. Bazel takes one
// status command, so there is a line for each section in which the workspace names its
// own, and the script runs that in turn.
func (p *project) statusCommands() (lines []guard.Status) {
	displaced := map[string]string{"build": ""}
	own := guard.StatusCommands(p.sharedRCLines())
	for _, commands := range [][]string{{"always"}, {"common"}, nil} { // as Bazel orders them
		for _, status := range own {
			command, _, _ := strings.Cut(status.Section, ":")
			if slices.Contains(commands, command) {
				displaced["build"+strings.TrimPrefix(status.Section, command)] = status.Command
			} else if commands == nil && command != "always" && command != "common" {
				displaced[status.Section] = status.Command
			}
		}
	}
	for _, section := range sortedKeys(displaced) {
		onWindows := displaced[section]
		if redact.Secrets(onWindows) != onWindows {
			onWindows = ""
		}
		lines = append(lines, guard.Status{Line: bazelrc.Line{Section: section}, Command: guard.Command(p.shown(guard.ScriptPath), section, onWindows)})
	}
	return lines
}

// warnOfStatusCommands warns of each status command that Bazel takes in place of the guard.
// The import of the tree may have just been put below those of the workspace.
func (s *syncer) warnOfStatusCommands(importIsLast bool) {
	i := slices.IndexFunc(s.Settings.GeneratedImports, func(i workspace.Import) bool { return i.Path == s.tree.Path(workspace.GeneratedRC) })
	if s.choices.NoGuard {
		return
	}
	guarded := s.statusCommands()
	for _, status := range guard.StatusCommands(s.Settings.RCLines()) {
		command, config, _ := strings.Cut(status.Section, ":")
		isCommon := command == "always" || command == "common"
		hasLine := slices.ContainsFunc(guarded, func(g guard.Status) bool {
			return g.Section == status.Section || isCommon && g.Section == strings.TrimSuffix("build:"+config, ":")
		})
		isLater := status.Source == bazelrc.HomeRC || status.Source == bazelrc.NamedRC ||
			status.Source != bazelrc.SystemRC && !importIsLast && i >= 0 && s.Settings.GeneratedImports[i].Origin.File == s.bazelrcPath() && status.Top > s.Settings.GeneratedImports[i].Origin.Line
		if (!hasLine || isLater && !isCommon) && !strings.Contains(status.Command, guard.ScriptPath) {
			s.Warn(fmt.Sprintf("the status command on a %s line of %s displaces the guard, so a stale tree does not stop those builds; start it with `sh %s &&`",
				status.Section, status.File, s.shown(guard.ScriptPath)))
		}
	}
}
