package vendor_engine

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"vendorer/internal/filetree"
	"vendorer/internal/gitrules"
	"vendorer/internal/lockfile"
	"vendorer/internal/manifest"
	"vendorer/internal/phrase"
)

// warnOfGit warns of what would be lost or altered on the way through git: of
// the lockfile on every run, and of a repo when it is written.
func (s *syncer) warnOfGit() {
	rules := gitrules.Above(s.root, s.root).With(s.root, []filetree.Entry{{Path: ".gitignore", Kind: filetree.File}}, nil)
	if hider := rules.Hider(lockfile.FileName); hider != "" && len(s.wanted.Graph.Locked().Hashes) > 0 {
		s.Warn(fmt.Sprintf("%s keeps %s out of git, but without it Bazel does not read the vendored registry files; run: git add --force %[2]s",
			s.fromRoot(hider), lockfile.FileName))
	}
	if gitrules.Above(s.tree.Dir, s.root).Hider(manifest.IndexPath) != "" {
		return // the tree is not meant for git
	}
	var hiding, rewriting []string
	for _, t := range s.tasks {
		if t.made == nil {
			continue
		}
		if s.warnOfLosses(t.Name, t.losses); len(t.losses.hidden) > 0 {
			hiding = append(hiding, phrase.ShellWord(s.shown(t.Name)))
		}
		if t.losses.rewrites {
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

// gitLosses is what git will do to the files of one repo.
type gitLosses struct {
	internal []string // named .git
	hidden   []string
	hider    string // the .gitignore that hides the first of those
	rewrites bool
}

// foreseeLosses looks at a folder that was made, and is not yet in the tree.
func (s *syncer) foreseeLosses(t *task) gitLosses {
	losses := gitLosses{rewrites: gitrules.Rewrites(t.made.Dir, t.made.Files)}
	rules := gitrules.Above(s.tree.Path(t.Name), s.root).With(t.made.Dir, t.made.Files, nil)
	for _, file := range t.made.Files {
		if gitrules.IsInternal(file.Path) {
			losses.internal = append(losses.internal, file.Path)
		} else if hider := rules.Hider(file.Path); hider != "" {
			losses.hidden, losses.hider = append(losses.hidden, file.Path), cmp.Or(losses.hider, hider)
		}
	}
	if inside, ok := strings.CutPrefix(losses.hider, t.made.Dir); ok {
		losses.hider = s.tree.Path(t.Name) + inside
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
