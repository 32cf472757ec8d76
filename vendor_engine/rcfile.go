package vendor_engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/plan"
	"vendorer/internal/tree/guard"
	"vendorer/internal/tree/vendordir"
)

const generatedHeader = workspace.GeneratedHeader + " Do not edit: `vendorer sync` writes it again.\n"

// overrideName returns the name by which --override_repository reaches a repo.
// There is none for "platforms" if the release takes that for an apparent name,
// and the root module does not see it; a tree of format 1 feeds that repo to Bazel instead.
func (p *project) overrideName(wanted *plan.Plan, repo string) (string, bool) {
	if !p.Settings.Release.ApparentOverrides || strings.Contains(repo, p.Settings.Release.Separator) {
		return repo, true
	}
	for apparent, canonical := range wanted.Graph.RepoMapping(wanted.Graph.Root()).All() {
		if canonical == repo {
			return apparent, true
		}
	}
	return "", false
}

// handover is the way in which Bazel is given a folder.
type handover int

const (
	notHanded  handover = iota
	byPin               // in VENDOR.bazel, so that the user's overrides win
	byOverride          // in the rc file, which can tell systems apart
)

func (p *project) handoverOf(l *layout, wanted *plan.Plan, repo *plan.Repo) handover {
	if !hasFolder(repo) {
		return notHanded
	} else if repo.Binding == nil && l.format > 1 {
		return byPin
	} else if _, named := p.overrideName(wanted, repo.Name); !named {
		return notHanded
	}
	return byOverride
}

// generatedRC returns the content of vendor.bazelrc.
func (p *project) generatedRC(l *layout, wanted *plan.Plan, distdirs []string, config *downloaderGuard, withScript bool) ([]byte, error) {
	out := []byte(generatedHeader)
	var errs []error
	add := func(command, flag, value string) {
		section, sectionErr := bazelrc.Quote(command)
		word, err := bazelrc.Quote("--" + flag + "=" + value)
		out, errs = fmt.Appendf(out, "%s %s\n", section, word), append(errs, err, sectionErr)
	}
	add("common", "vendor_dir", p.shown(""))
	if config != nil {
		add("common", p.Settings.Release.DownloaderConfigFlag, p.shown(vendordir.GuardFile))
		if config.merged { // a build line of the user's would beat a common line
			add("build", p.Settings.Release.DownloaderConfigFlag, p.shown(vendordir.GuardFile))
		}
	}
	if withScript {
		for _, status := range p.statusCommands() {
			add(status.Section, guard.StatusFlag, status.Command)
		}
	}
	for _, distdir := range distdirs {
		add("common", "distdir", p.shown(distdir))
	}
	for i := range wanted.Repos {
		if repo := &wanted.Repos[i]; p.handoverOf(l, wanted, repo) == byOverride {
			name, _ := p.overrideName(wanted, repo.Name)
			for _, command := range overrideCommands(repo) {
				add(command, "override_repository", name+"="+p.overridePath(repo.Name))
			}
		}
	}
	for _, substitute := range wanted.Substitutes {
		add("common", "override_repository", substitute.Name+"="+p.overridePath(substitute.Repo))
	}
	if wanted.DisablesWorkspace {
		out = append(out, "# Nothing uses WORKSPACE, to which Bazel would add repos that need the network.\ncommon --noenable_workspace\n"...)
	}
	if wanted.EnablesPlatformConfigs {
		out = fmt.Appendf(out, "common --%s\n", bazelrc.PlatformConfigFlag)
	}
	if err := errors.Join(errs...); err != nil {
		return nil, fmt.Errorf("the vendor directory %q cannot be named in an rc file; choose another: %w", p.tree.Dir, err)
	}
	return out, nil
}

// overrideCommands returns how the rc lines start that hand over a repo's folder.
func overrideCommands(repo *plan.Repo) (commands []string) {
	if repo.Binding == nil {
		return []string{"common"}
	}
	for _, system := range repo.Binding.Systems {
		commands = append(commands, "common:"+system)
	}
	return commands
}

// overridePath returns a repo's folder as --override_repository names it. Bazel
// cleans that path before it expands %workspace%, so ".." cannot lead out of it.
func (p *project) overridePath(repo string) string {
	if p.treeIsOutside() {
		return filepath.ToSlash(p.tree.Path(repo))
	}
	return p.fromWorkspace(repo)
}

func (p *project) treeIsOutside() bool {
	_, inside := paths.Within(p.root, p.tree.Dir)
	return !inside
}

// fromWorkspace returns a path in the tree as an rc file names it.
func (p *project) fromWorkspace(name string) string {
	shown := p.shown(name)
	if path.IsAbs(shown) || filepath.IsAbs(shown) { // on another drive
		return shown
	}
	return "%workspace%/" + shown
}

// importLine returns the line of .bazelrc that makes Bazel use the tree.
func (p *project) importLine() (string, error) {
	word, err := bazelrc.Quote(p.fromWorkspace(workspace.GeneratedRC))
	return "try-import " + word, err
}

func (p *project) bazelrcPath() string { return filepath.Join(p.root, ".bazelrc") }

// bazelrcWithImport returns the workspace's .bazelrc with line at its end.
func (p *project) bazelrcWithImport(line string) ([]byte, error) {
	data, err := os.ReadFile(p.bazelrcPath())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.bazelrcPath(), err)
	}
	if strings.HasSuffix(strings.TrimSuffix(text.Content, "\n"), `\`) {
		line = "\n" + line // or it would continue the last one
	}
	return text.AppendLine(data, line), nil
}

// bazelrcWithImportMoved returns the workspace's .bazelrc with the import of the tree below
// the last status command, which would otherwise displace the guard. It is nil if there is
// no need, or the import stands in another file.
func (p *project) bazelrcWithImportMoved() ([]byte, error) {
	own := guard.StatusCommands(p.sharedRCLines())
	from := 0
	for _, imported := range p.Settings.GeneratedImports {
		if imported.Path == p.tree.Path(workspace.GeneratedRC) && imported.Origin.File == p.bazelrcPath() {
			from = imported.Origin.Line
		}
	}
	if len(own) == 0 || from == 0 || own[len(own)-1].Top < from {
		return nil, nil
	}
	text, err := textfile.Read(p.bazelrcPath())
	if err != nil {
		return nil, err
	}
	lines, below := slices.Collect(strings.Lines(strings.TrimSuffix(text.Content, "\n")+"\n")), own[len(own)-1].Top
	if below > len(lines) || strings.HasSuffix(lines[from-1], "\\\n") || strings.HasSuffix(lines[below-1], "\\\n") {
		return nil, nil // a warning says what to do
	}
	return text.Encode(strings.Join(slices.Concat(lines[:from-1], lines[from:below], lines[from-1:from], lines[below:]), "")), nil
}
