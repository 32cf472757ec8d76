package recipe

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/fsutil/textfile"
)

// essence returns a copy with all of the recipe that bears on the files it makes. A
// flag that can change nothing is cleared, so a record that lacks it stays fresh.
func (r Recipe) essence() Recipe {
	essence := make(Recipe, len(r))
	for i, step := range r {
		step = step.essence()
		if file := step.File; file != nil && file.Final {
			file.Final = slices.ContainsFunc(r[i+1:], func(later Step) bool { return later.mayEdit(file.Path) })
		}
		if p := step.Patch; p != nil && p.ImpliedStrip {
			p.ImpliedStrip = !slices.ContainsFunc(p.Args, stripOption.MatchString) && namesFolders(p.Data)
		}
		essence[i] = step
	}
	return essence
}

// mayEdit reports whether a patch or command names a file, less its ending. A
// command with a wildcard or a recursive search may reach it too.
func (s Step) mayEdit(file string) bool {
	stem := strings.TrimSuffix(file, path.Ext(file))
	if s.Command != nil {
		return slices.ContainsFunc(slices.Concat(s.Command.Bash, s.Command.PowerShell), func(line string) bool {
			return strings.Contains(line, stem) || reachesMany.MatchString(line)
		})
	}
	return s.Patch != nil && bytes.Contains(s.Patch.Data, []byte(stem))
}

var (
	reachesMany = regexp.MustCompile(`(^|[\s/])\*(\.bazel)?($|[\s;])|\b(find|xargs)\s`)
	stripOption = regexp.MustCompile(`^(-p|--strip)`)
	fileHeader  = regexp.MustCompile(`(?m)^(?:---|\+\+\+|\*\*\*|Index:|diff) [^\t\n]*/[^\t\r\n]*`)
)

// namesFolders reports whether a file name in a patch has a folder to strip.
func namesFolders(patch []byte) bool {
	return slices.ContainsFunc(fileHeader.FindAll(patch, -1), func(header []byte) bool { return !bytes.HasSuffix(header, []byte(" /dev/null")) })
}

// essence returns a copy with all of the step that bears on the files it makes.
// Where bytes come from does not, as long as a checksum says which they are.
func (s Step) essence() Step {
	s = Recipe{s}.mapURLs(func(source string, _ bool) string { return anonymous(source) })[0]
	if c := s.content(); c != nil {
		c.Got, c.Label = fetch.Integrity{}, ""
		if !c.Integrity.IsZero() {
			c.URLs = nil
		}
		s.respell()
	}
	if s.isBuildFile() {
		s.File.Data = bytes.ReplaceAll(s.File.Data, []byte("\r\n"), []byte("\n"))
	}
	if s.Git != nil {
		s.Git.Got = ""
		if fetch.IsFixedCommit(s.Git.Commit) {
			s.Git.Remote = ""
		}
	}
	return s
}

// isBuildFile reports whether the step writes the repo's BUILD file. Its line endings
// are up to git, and mean nothing to Bazel.
func (s Step) isBuildFile() bool { return s.File != nil && s.File.Path == "BUILD.bazel" }

func (s Step) encode() string {
	encoded, _ := json.Marshal(s) // a Step holds nothing that can fail
	return string(encoded)
}

// SameAs reports whether two recipes have the same digest, at less cost.
func (r Recipe) SameAs(other Recipe) bool {
	return slices.EqualFunc(r.essence(), other.essence(), func(a, b Step) bool {
		if x, y := a.content(), b.content(); x != nil && y != nil && bytes.Equal(x.Data, y.Data) {
			x.Data, y.Data = nil, nil
		}
		return a.encode() == b.encode()
	})
}

var lineEnd = regexp.MustCompile(`\r+\n`)

// PlainPatch returns a patch in UTF-8 with every line ended by \n. The rest is
// up to editors and git, and the patcher makes the same files either way.
func PlainPatch(data []byte) []byte {
	text, err := textfile.Decode(data)
	if err != nil || len(data) == 0 { // the patcher reports the error
		return data
	}
	content := strings.TrimLeft(text.Content, "\uFEFF")
	if !strings.HasSuffix(content, "\n") {
		content += "\n"
	}
	if strings.Contains(content, "\r\n") {
		content = lineEnd.ReplaceAllLiteralString(content, "\n")
	}
	if content == string(data) {
		return data // a patch can be large
	}
	return []byte(content)
}

// respell makes the step's patch plain, unless a tool is to read it.
func (s Step) respell() {
	if s.Patch != nil && s.Patch.Tool == "" {
		s.Patch.Data = PlainPatch(s.Patch.Data)
	}
}

func (r Recipe) identities() []string {
	identities := make([]string, len(r))
	for i, step := range r.essence() {
		identities[i] = step.encode()
	}
	return identities
}

// Digest returns a hash that two recipes share if they make the same files.
func (r Recipe) Digest() string {
	return fetch.SHA256(fmt.Appendf(nil, "%q", r.identities())).Hex()
}

// Differences says, in a phrase each, how r differs from old in what it makes.
// There is none if their digests are equal.
func (r Recipe) Differences(old Recipe) []string {
	now, before := r.identities(), old.identities()
	if slices.Equal(now, before) {
		return nil
	}
	added, removed := r.without(now, before), old.without(before, now)
	var phrases []string
	for _, name := range added {
		if i := slices.Index(removed, name); i >= 0 {
			removed = slices.Delete(removed, i, i+1)
			phrases = append(phrases, name+" changed")
		} else {
			phrases = append(phrases, name+" is new")
		}
	}
	for _, name := range removed {
		phrases = append(phrases, name+" is gone")
	}
	if len(phrases) == 0 {
		return []string{"the order of its patches and files changed"}
	}
	return phrases
}

// without names the steps of r, which have the given identities, that are not
// among others.
func (r Recipe) without(identities, others []string) []string {
	known := make(map[string]bool, len(others))
	for _, identity := range others {
		known[identity] = true
	}
	var names []string
	for i, step := range r {
		if !known[identities[i]] {
			names = append(names, step.String())
		}
	}
	return names
}

// Settled returns r with what old learnt when it was made: the checksums and
// commits that were left open, and the BUILD file's line endings. The two must have the same digest.
func (r Recipe) Settled(old Recipe) Recipe {
	settled := make(Recipe, len(r))
	for i, step := range r {
		settled[i] = step.clone()
		if content := settled[i].content(); content != nil {
			content.Got = old[i].content().Got
		}
		if step.isBuildFile() {
			settled[i].File.Data = old[i].File.Data
		}
		if step.Git != nil {
			settled[i].Git.Got = old[i].Git.Got
		}
	}
	return settled
}
