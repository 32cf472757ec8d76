package vendor_engine

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendorfile"
)

// warnOfGit warns of what would be lost or altered on the way through git: of
// the lockfile on every run, and of the tree if it was written, with this index.
func (s *syncer) warnOfGit(ctx context.Context, written *manifest.Index) {
	rules := gitrules.Above(s.root, s.root)
	if written != nil { // or else it is not worth starting git
		rules = s.ignoresAbove(ctx, s.root)
	}
	if hider := rules.WithOwn(s.root).Hider(lockfile.FileName); hider != "" && len(s.wanted.Graph.Locked().Hashes) > 0 {
		s.Warn(fmt.Sprintf("%s keeps %s out of git, but without it Bazel does not read the vendored registry files; run: git add --force %[2]s",
			s.fromRoot(hider), lockfile.FileName))
	}
	if written == nil {
		return
	}
	rules = s.ignoresAbove(ctx, s.tree.Dir).With(s.tree.Dir, written.Files, nil)
	if rules.Hider(manifest.IndexPath) != "" && rules.Hider(workspace.GeneratedRC) != "" && rules.Hider(vendorfile.Name) != "" {
		return // the tree is not meant for git
	}
	s.warnOfOwnFiles(rules, written)
	var hiding, rewriting []string
	for _, t := range s.tasks {
		if t.made == nil {
			continue
		}
		losses := s.foreseeLosses(ctx, t)
		if s.warnOfLosses(t.Name, losses); len(losses.hidden) > 0 {
			hiding = append(hiding, phrase.ShellWord(s.shown(t.Name)))
		}
		if losses.rewrites {
			rewriting = append(rewriting, "@@"+t.Name)
		}
	}
	if len(hiding) > 0 {
		s.Warn("to commit those files too, run: git add --force -- " + strings.Join(hiding, " "))
	}
	if len(rewriting) > 0 {
		s.Warn(fmt.Sprintf("a .gitattributes in %s has git convert files on commit and checkout; before you commit, and in each clone, run: %s",
			phrase.SomeOf(rewriting), s.attributesCommand()))
	}
}

// ignoresAbove returns the patterns that reach into dir, with the user's own.
func (s *syncer) ignoresAbove(ctx context.Context, dir string) *gitrules.Ignores {
	s.findUserIgnore.Do(func() { s.userIgnore = gitrules.UserFile(ctx, s.Env, s.root) })
	return gitrules.Above(dir, s.root).Over(s.userIgnore)
}

// warnOfOwnFiles warns if git will leave out files that are in no repo.
func (s *syncer) warnOfOwnFiles(rules *gitrules.Ignores, index *manifest.Index) {
	own := []string{manifest.IndexPath, vendorfile.Name}
	for path, data := range s.layout.derived {
		if data != nil {
			own = append(own, path)
		}
	}
	for _, entry := range index.Files {
		own = append(own, entry.Path)
	}
	for _, t := range s.tasks {
		if t.repo != nil {
			own = append(own, manifest.RepoPath(t.Name))
		}
	}
	slices.Sort(own)
	if own = slices.DeleteFunc(own, func(path string) bool { return rules.Hider(path) == "" }); len(own) == 0 {
		return
	}
	var tops []string
	for _, path := range own {
		top, _, _ := strings.Cut(path, "/")
		tops = append(tops, phrase.ShellWord(s.shown(top)))
	}
	s.Warn(fmt.Sprintf("git will leave out the tree's own %s, because of %s; run: git add --force -- %s",
		phrase.SomeOf(own), s.fromRoot(rules.Hider(own[0])), strings.Join(slices.Compact(tops), " ")))
}

// gitLosses is what git will do to the files of one repo.
type gitLosses struct {
	internal []string // named .git
	hidden   []string
	hider    string // the .gitignore that hides the first of those
	rewrites bool
}

// foreseeLosses looks at a folder that was just put in the tree.
func (s *syncer) foreseeLosses(ctx context.Context, t *task) gitLosses {
	dir := s.tree.Path(t.Name)
	losses := gitLosses{rewrites: gitrules.Rewrites(dir, t.made.Files)}
	rules := s.ignoresAbove(ctx, dir).With(dir, t.made.Files, nil)
	for _, file := range t.made.Files {
		if gitrules.IsInternal(file.Path) {
			losses.internal = append(losses.internal, file.Path)
		} else if hider := rules.Hider(file.Path); hider != "" {
			losses.hidden, losses.hider = append(losses.hidden, file.Path), cmp.Or(losses.hider, hider)
		}
	}
	return losses
}

func (s *syncer) warnOfLosses(repo string, losses gitLosses) {
	if len(losses.internal) > 0 {
		s.Warn(fmt.Sprintf("@@%s: git never commits what is named .git (%s); remove it with patch_cmds", repo, phrase.SomeOf(losses.internal)))
	}
	if len(losses.hidden) > 0 {
		s.Warn(fmt.Sprintf("@@%s: git will leave out %s, because of %s", repo, phrase.SomeOf(losses.hidden), s.fromRoot(losses.hider)))
	}
}

// attributesCommand returns the command that turns git's conversions off for
// the tree. Only info/attributes outranks a dependency's own .gitattributes.
func (p *project) attributesCommand() string {
	pattern := "**/" + strings.NewReplacer(" ", "?", "*", "?", "[", "?", `\`, "?").Replace(filepath.Base(p.tree.Dir)) + "/**"
	return "echo " + phrase.ShellWord(pattern+" -text -filter -ident !eol !working-tree-encoding") + ` >> "$(git rev-parse --git-path info/attributes)"`
}
