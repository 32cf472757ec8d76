package vendor_engine

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
)

func (p *project) remembersExactBytes() bool {
	index := p.tree.Remembered()
	return index != nil && index.ExactBytes
}

// exactBytes reports whether this sync sets nothing aside.
func (s *syncer) exactBytes() bool {
	return s.choices.ExactBytes || s.remembersExactBytes() && !s.choices.NoExactBytes
}

// misleadsGit reports whether a recorded folder has something to set aside.
func (p *project) misleadsGit(record *manifest.Repo) bool {
	files, _ := record.Files.Entries() // checking the folder reports that error
	return len(record.LostIgnores) > 0 || len(gitrules.Harmful(p.tree.Path(record.Name), files)) > 0
}

// fitForGit sets aside what would mislead git in a repo that was just made, unless its
// exact bytes are wanted. It returns the record and the folder as they then are.
func (p *project) fitForGit(ctx context.Context, repo *plan.Repo, made *recipe.Made, exact bool) (*manifest.Repo, *recipe.Made, error) {
	if exact {
		return p.recordOf(repo, made), made, nil
	}
	fitted := *made
	step, err := setAside(ctx, &fitted)
	if err != nil {
		return nil, nil, fmt.Errorf("@@%s: setting aside what would mislead git: %w", repo.Name, err)
	}
	record := p.recordOf(repo, &fitted)
	record.SetAside = step
	return record, &fitted, nil
}

// setAside renames until nothing harmful is left, and brings made up to date.
func setAside(ctx context.Context, made *recipe.Made) (step recipe.SetAside, err error) {
	harmful := gitrules.Harmful(made.Dir, made.Files)
	if len(harmful) == 0 {
		return nil, nil
	}
	mentions, err := findMentions(made)
	if err != nil {
		return nil, err
	}
	for ; len(harmful) > 0; harmful = gitrules.Harmful(made.Dir, made.Files) {
		for _, name := range harmful {
			named := !gitrules.IsInternal(name) && slices.ContainsFunc(mentions, func(m mention) bool { return m.mayMean(name) })
			next := recipe.SetAside{recipe.NewRenaming(name, named, made.Files)}
			if made.Files, err = next.Apply(made.Dir, made.Files); err != nil {
				return nil, err
			}
			step = append(step, next...)
		}
	}
	made.Stamp, err = filetree.Stamp(ctx, made.Dir)
	return step, err
}

// mention is a string in a repo's Starlark that may be a label or a glob for one of git's files.
type mention struct {
	last   string // what follows its last slash or colon
	folder string // the files that it can mean start with this
}

func (m mention) mayMean(name string) bool {
	matched, _ := path.Match(m.last, path.Base(name)) // what is no glob names no file
	return matched && strings.HasPrefix(name, m.folder)
}

var gitFileString = regexp.MustCompile(`["'/:](\*?\.git[a-z*]+)["']`)

// findMentions reads a repo's Starlark. A source file is a target only if its own
// package names it, so a BUILD file speaks for its folder, and a macro for any.
func findMentions(made *recipe.Made) ([]mention, error) {
	var mentions []mention
	for _, file := range made.Files {
		folder, name := path.Split(file.Path)
		if path.Ext(name) == ".bzl" {
			folder = ""
		} else if name != "BUILD" && name != "BUILD.bazel" {
			continue
		}
		data, err := os.ReadFile(filepath.Join(made.Dir, file.Path))
		if err != nil && file.IsFile() { // a link may lead to another repo
			return nil, err
		}
		if !bytes.Contains(data, []byte(".git")) {
			continue
		}
		for _, match := range gitFileString.FindAllSubmatch(data, -1) {
			mentions = append(mentions, mention{string(match[1]), folder})
		}
	}
	return mentions, nil
}
