package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/phrase"
	"vendorer/internal/usage"
)

// Incomplete is the kind of the finding that Bazel cannot build offline.
const Incomplete FindingKind = "incomplete"

// checkBuild has the installed Bazel build targets offline.
func (v *verifier) checkBuild(ctx context.Context, targets []string) (err error) {
	if v.NoBazel {
		return usage.Errorf("--build calls Bazel, which --nobazel forbids; drop one of them")
	}
	if targets, err = v.Targets(targets); err != nil || v.tree.Index == nil {
		return err // that there is no tree is a finding already
	}
	remembered := v.tree.Index.Selection.Targets
	if len(targets) == 0 {
		targets = remembered
	}
	if len(targets) == 0 {
		targets = []string{"//..."}
	}
	bazel, err := v.Bazel("build")
	if err != nil {
		return fmt.Errorf("--build: %w", err)
	}
	if !v.Settings.ImportsGenerated && v.tree.Index.NoBazelrc {
		bazel.Startup = append(bazel.Startup, "--bazelrc="+v.tree.Path(workspace.GeneratedRC))
	}
	v.warnOfOutsideHelp()
	refused, err := bazel.BuildOffline(ctx, targets, v.WrittenByBazel())
	failure, failed := errors.AsType[*bazelrun.Failure](err)
	switch {
	case err == nil:
		v.report.Built = targets
	case !failed || failure.IsOfCall():
		return fmt.Errorf("--build: %w", err)
	default:
		v.add(v.buildFinding(failure, refused, targets))
	}
	return nil
}

func (v *verifier) buildFinding(failure *bazelrun.Failure, refused, targets []string) Finding {
	finding := Finding{Kind: Incomplete, Code: "build", Message: "Bazel cannot build " + strings.Join(targets, " ") + " offline"}
	if len(refused) > 0 {
		finding.Message += ": it wanted " + phrase.SomeOf(refused)
	}
	finding.Message += "\n" + strings.Join(failure.Errors, "\n")
	selection := v.tree.Index.Selection
	switch {
	case strings.Contains(finding.Message, staleMessage):
	case len(refused) == 0:
		finding.Fix = "it asked for no download, so see whether `bazel build` fails with a network too"
	default:
		// New targets replace the remembered ones, so the command names both.
		words := []string{v.mend}
		for _, config := range v.Settings.Given(bazelrc.ConfigFlag) {
			if config.Origin.Source == bazelrc.CommandLine {
				words = append(words, phrase.ShellWord("--config="+config.Value))
			}
		}
		for _, target := range slices.Concat(selection.Targets, targets) {
			if strings.HasPrefix(target, "-") && !slices.Contains(words, "--") {
				words = append(words, "--")
			}
			if word := phrase.ShellWord(target); !slices.Contains(words, word) {
				words = append(words, word)
			}
		}
		finding.Fix = strings.Join(words, " ")
	}
	return finding
}

// warnOfOutsideHelp warns of what no flag can take from the build, and another
// machine will not have.
func (v *verifier) warnOfOutsideHelp() {
	folders := slices.Clone(v.Settings.Distdirs)
	for _, override := range slices.Concat(v.Settings.Personal.RepositoryOverrides, v.Settings.Personal.ModuleOverrides) {
		folders = append(folders, override.Path)
	}
	for _, folder := range folders {
		if _, inside := paths.Within(v.root, folder); !inside {
			v.Warn("--build: Bazel's flags also let it take files from " + folder + ", which is outside the workspace")
		}
	}
}
