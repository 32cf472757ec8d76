package vendor_engine

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/manifest"
)

// command returns a command of vendorer, to be run in the workspace's root. It
// repeats the flags of this run without which it would work on another tree.
func (p *project) command(words string) string {
	command := "vendorer " + words
	typed := func(o bazelrc.Option) bool { return o.Origin.Source == bazelrc.CommandLine }
	if !p.Settings.ImportsGenerated && slices.ContainsFunc(p.Settings.Given("vendor_dir"), typed) {
		command += " " + phrase.ShellWord("--vendor_dir="+p.shown(""))
	}
	if p.BazelVersion != "" {
		command += " " + phrase.ShellWord("--bazel_version="+p.BazelVersion)
	}
	for _, flag := range shapingFlags() {
		for _, option := range p.Settings.Given(flag) {
			if _, rest, _ := strings.Cut(option.Value, "://"); typed(option) && !hasLogin.MatchString(rest) {
				command += " " + phrase.ShellWord("--"+flag+"="+option.Value)
			}
		}
	}
	return command
}

// shapingFlags returns Bazel's flags that change which graph is resolved.
func shapingFlags() []string {
	return []string{"registry", "ignore_dev_dependency", "override_module", "allow_yanked_versions"}
}

// syncCommand returns the command that repeats the sync that wrote index.
func (p *project) syncCommand(index *manifest.Index) string {
	words := "sync"
	if index != nil && index.NoGuard {
		words += " --noguard"
	}
	if index != nil && index.NoBazelrc {
		words += " --nobazelrc"
	}
	return p.command(words)
}

func (p *project) forceCommand(index *manifest.Index, repo string) string {
	return p.syncCommand(index) + " --force --repo=@@" + repo
}

func (p *project) editedFix(index *manifest.Index, repo string) string {
	return fmt.Sprintf("keep the edits with `%s`, see them with `%s`, or drop them with `%s`",
		p.command("pin @@"+repo), p.command("diff @@"+repo), p.forceCommand(index, repo))
}

// changesFix returns the one fix for all findings in a repo's folder. Making
// the repo again mends what git did, but would also drop any edit beside that.
func (v *verifier) changesFix(repo string, findings []Finding) string {
	index := v.tree.Remembered()
	if slices.ContainsFunc(findings, func(f Finding) bool { return f.Kind != Lost }) {
		return v.editedFix(index, repo)
	}
	has := func(code string) bool {
		return slices.ContainsFunc(findings, func(f Finding) bool { return f.Code == code })
	}
	if has(pointerCode) {
		return pointerFix
	}
	fix, folder := v.mend, phrase.ShellWord(v.shown(repo))
	if has("line-endings") || has("link-as-file") {
		fix = v.forceCommand(index, repo)
	}
	if has("link-as-file") {
		fix = "git config core.symlinks true && " + fix
	}
	// No && after sync: it exits 1 if it stopped for some other repo.
	if has("git-ignored") {
		fix += "; git add --force -- " + folder
	}
	if has("line-endings") {
		fix = v.attributesCommand() + " && " + fix + "; git add --renormalize -- " + folder
	}
	return fix
}
