package manifest

import (
	"io"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// Index is the record of all in a tree that is not a repo's folder.
type Index struct {
	// Version is the format that it was read as. Encode always writes the newest.
	Version   int
	Release   string // of Bazel
	NoGuard   bool
	NoBazelrc bool
	// ExactBytes is set if nothing in a repo is to be set aside for git's sake.
	ExactBytes bool
	// Unfinished is set while a sync is changing the tree.
	Unfinished bool
	Selection  Selection
	// Files are those that sync wrote outside the repos, sorted by path. The
	// rc file and the guard are left out: they follow from the rest, and
	// their hashes would make every merge a conflict.
	Files []filetree.Entry
}

// Selection says which repos a tree holds.
type Selection struct {
	Default    bool     // all modules, what the root imports or declares, and what //... needs
	Repos      []string // these too, by canonical name
	Extensions []string // and all repos of these, by unique name
	Targets    []string // and what these targets need,
	Configs    []string // under each of these values of --config,
	Flags      []string // and these flags of a build
	// Needed are the repos that Bazel said the targets need. It is asked if AskBazel is
	// set, or for failures to load a package: Answered names those.
	AskBazel         bool
	Needed, Answered []string
	// Substitutes are repos of the suffix of WORKSPACE for which modules stand in.
	Substitutes []string
	Platforms   []string // OS/ARCH, for which custom rules are fed
}

// Patterns returns the target patterns that the selection covers.
func (s Selection) Patterns() []string {
	if s.Default {
		return append([]string{"//..."}, s.Targets...)
	}
	return s.Targets
}

// BuildFlags returns the Configs and Flags as they would be typed.
func (s Selection) BuildFlags() []string {
	var flags []string
	for _, config := range s.Configs {
		flags = append(flags, "--config="+config)
	}
	return append(flags, s.Flags...)
}

type listField struct {
	keyword string
	values  *[]string
}

func (s *Selection) lists() []listField {
	return []listField{
		{"repo", &s.Repos}, {"extension", &s.Extensions}, {"target", &s.Targets},
		{"config", &s.Configs}, {"flag", &s.Flags}, {"needed", &s.Needed}, {"answered", &s.Answered},
		{"substitute", &s.Substitutes}, {"platform", &s.Platforms},
	}
}

type flagField struct {
	keyword string
	value   *bool
}

func (x *Index) flags() []flagField {
	return []flagField{
		{"unfinished", &x.Unfinished}, {"noguard", &x.NoGuard}, {"nobazelrc", &x.NoBazelrc}, {"default", &x.Selection.Default},
		{"ask_bazel", &x.Selection.AskBazel}, {"exact_bytes", &x.ExactBytes},
	}
}

// Encode returns the index's file.
func (x *Index) Encode() []byte {
	out := newLines(Version)
	out.add("bazel", x.Release)
	for _, flag := range x.flags() {
		if *flag.value {
			out = append(append(out, flag.keyword...), '\n')
		}
	}
	for _, list := range x.Selection.lists() {
		out.add(list.keyword, *list.values...)
	}
	out.addEntries(x.Files)
	return out
}

func parseIndex(r io.Reader) (x *Index, err error) {
	x = &Index{}
	x.Version, err = parseLines(r, func(line []byte) error { return x.parseField(cutKeyword(string(line))) })
	if err != nil {
		return nil, err
	}
	filetree.Sort(x.Files)
	x.Files = slices.Compact(x.Files)
	return x, nil
}

// salvageIndex returns the lines of a damaged index that can be read, or nil if
// they hold no selection.
func salvageIndex(text string) *Index {
	x := &Index{}
	seen := map[string]bool{}
	for line := range strings.Lines(text) {
		keyword, value := cutKeyword(line)
		if version, err := parseHeader(keyword, value); err == nil {
			x.Version = max(x.Version, version)
		}
		if !seen[line] && new(Index).parseField(keyword, value) == nil {
			seen[line] = true
			_ = x.parseField(keyword, value) // it has just parsed
		}
	}
	if s := x.Selection; !s.Default && len(s.Repos)+len(s.Extensions)+len(s.Targets) == 0 {
		return nil
	}
	filetree.Sort(x.Files)
	return x
}

func (x *Index) parseField(keyword, value string) (err error) {
	switch keyword {
	case "file":
		entry, err := parseEntry(keyword, value)
		x.Files = append(x.Files, entry)
		return err
	case "bazel":
		x.Release, err = onlyWord(value)
		return err
	}
	for _, flag := range x.flags() {
		if keyword == flag.keyword {
			*flag.value = true
			return nil
		}
	}
	for _, list := range x.Selection.lists() {
		if keyword == list.keyword {
			word, err := onlyWord(value)
			*list.values = append(*list.values, word)
			return err
		}
	}
	return unknown(keyword)
}
