package plan

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/gap"
)

// Binding ties a kept folder to some platforms.
type Binding struct {
	Suits  []string // each OS/ARCH
	Reason string
	// Systems are those on which Bazel is given the folder, by the names of their
	// configs in an rc file. There may be none.
	Systems []string
}

// bind decides on which systems a folder is handed over, and notes whom that leaves out.
// An rc file can tell systems apart, but not processors.
func (b *builder) bind(repo string, known *record.Binding) *Binding {
	bound := &Binding{Suits: known.Suits, Reason: known.Reason}
	for _, platform := range known.Suits {
		if system := systemOf(platform); !slices.ContainsFunc(known.Lacks, func(other string) bool { return systemOf(other) == system }) {
			bound.Systems = append(bound.Systems, system)
		}
	}
	bound.Systems = slices.Compact(bound.Systems)

	name, host := gap.OfRepo(repo), repoctx.Host()
	only := fmt.Sprintf("its folder suits only %s, as %s", strings.Join(known.Suits, ", "), known.Reason)
	switch {
	case len(known.Lacks) > 0:
		b.plan.Gaps.Add(gap.Platform, name, only+"; the tree has none for "+strings.Join(known.Lacks, ", "),
			"vendorer sync"+PlatformFlags(known.Suits)+", and sync another checkout on a machine of each other platform; or have the rule download with checksums")
	case slices.Contains(bound.Systems, host.OS) && !slices.Contains(known.Suits, host.String()):
		b.plan.Gaps.Add(gap.Platform, name, only+", but Bazel would use it on this machine too", "vendorer sync --platform=host")
	}
	if b.Tree.IsPinned(repo) {
		b.Warn(fmt.Sprintf("%s is pinned, so Bazel uses it on every platform, but %s", name, only))
	}

	configs := b.platformConfigs()
	if configs.obstacle != "" && !b.Tree.IsPinned(repo) {
		bound.Systems = nil
		b.plan.Gaps.Add(gap.Settings, name, only+"; Bazel is not given it, since "+configs.obstacle,
			"end .bazelrc with `common --"+bazelrc.PlatformConfigFlag+"` if your configs are meant to apply by themselves, or else rename them; then run vendorer sync")
	}
	if len(bound.Systems) > 0 && configs.obstacle == "" && !configs.enabled {
		b.plan.EnablesPlatformConfigs = true
	}
	return bound
}

func systemOf(platform string) string {
	system, _, _ := strings.Cut(platform, "/")
	return system
}

// platformConfigs is what the workspace's rc files say of --enable_platform_specific_config.
type platformConfigs struct {
	enabled  bool
	obstacle string // why enabling it would change their meaning
}

// readPlatformConfigs looks at the workspace's own rc files alone. Any others differ
// between machines, and must not shape the tree.
func readPlatformConfigs(s *workspace.Settings) platformConfigs {
	for _, option := range slices.Backward(s.InBuild(bazelrc.PlatformConfigFlag)) {
		switch {
		case option.Origin.Source != bazelrc.WorkspaceRC:
		case option.Value == "true":
			return platformConfigs{enabled: true}
		default:
			return platformConfigs{obstacle: ".bazelrc turns off --" + bazelrc.PlatformConfigFlag}
		}
	}
	files := &bazelrc.Files{
		Workspace: s.Root, BazelVersion: s.Release.Version, Warn: func(string) {},
		SkipImport: func(path string, _ bazelrc.Origin) bool {
			return slices.ContainsFunc(s.GeneratedImports, func(i workspace.Import) bool { return i.Path == path })
		},
	}
	_ = files.Read(filepath.Join(s.Root, ".bazelrc"), bazelrc.WorkspaceRC) // the settings were read from it, unless it is missing
	for _, system := range []string{"linux", "macos", "windows", "freebsd", "openbsd"} {
		// Only a config that is defined can be asked for.
		if _, err := files.Options(bazelrc.Invocation{Args: []string{"--config=" + system}, Flags: workspace.Flags()}); err == nil {
			return platformConfigs{obstacle: fmt.Sprintf("that takes --%s, which would also apply the config %s of .bazelrc", bazelrc.PlatformConfigFlag, system)}
		}
	}
	return platformConfigs{}
}

// PlatformFlags returns the flags of sync that name some platforms, each after a space.
func PlatformFlags(platforms []string) string {
	return " --platform=" + strings.Join(platforms, " --platform=")
}
