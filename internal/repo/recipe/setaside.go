package recipe

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// SetAside is the step that renames what would mislead git, in order. It follows
// a Recipe and is no part of it, since it is chosen from the files that the recipe made.
// Its methods take and return the sorted entries of a repo.
type SetAside []Renaming

// Renaming sets aside one file, link or folder.
type Renaming struct {
	Path string `json:"path"`
	As   string `json:"as"`
	// StandIn leaves a file with a comment at Path, so that a label which names it resolves.
	StandIn bool `json:"stand_in,omitempty"`
}

const asideSuffix = ".upstream"

// NewRenaming returns the renaming of a path to a name that no entry has.
func NewRenaming(name string, standIn bool, files []filetree.Entry) Renaming {
	r := Renaming{name, name + asideSuffix, standIn}
	for occupies(files, r.As) {
		r.As += asideSuffix
	}
	return r
}

// Check refuses a step that renames anything but git's files, or to another place.
// A forged record could otherwise swap a repo's sources, and still match its source.
func (a SetAside) Check() error {
	for _, r := range a {
		suffix, beside := strings.CutPrefix(r.As, r.Path)
		isGits := slices.Contains([]string{".git", "git~1", ".gitignore", ".gitattributes", ".gitmodules"}, strings.ToLower(path.Base(r.Path)))
		if !isGits || !beside || suffix == "" || strings.ReplaceAll(suffix, asideSuffix, "") != "" {
			return fmt.Errorf("%q cannot be set aside as %q", r.Path, r.As)
		}
	}
	return nil
}

// Paths returns the paths that are renamed, and those of them that get a stand-in.
func (a SetAside) Paths() (renamed, standIns []string) {
	for _, r := range a {
		if renamed = append(renamed, r.Path); r.StandIn {
			standIns = append(standIns, r.Path)
		}
	}
	return renamed, standIns
}

// NameOf returns the path that a file has after the step.
func (a SetAside) NameOf(name string) string {
	for _, r := range a {
		name = moved(name, r.Path, r.As)
	}
	return name
}

// Apply carries out the step on the repo in dir. It passes over a path that is
// gone, or whose new name is taken, as after an edit.
func (a SetAside) Apply(dir string, files []filetree.Entry) ([]filetree.Entry, error) {
	for _, r := range a {
		if !occupies(files, r.Path) || occupies(files, r.As) {
			continue
		}
		if err := os.Rename(filepath.Join(dir, r.Path), filepath.Join(dir, r.As)); err != nil {
			return nil, err
		}
		if files = allMoved(files, r.Path, r.As); r.StandIn {
			if err := os.WriteFile(filepath.Join(dir, r.Path), r.standInText(), 0o644); err != nil {
				return nil, err
			}
			files = append(files, r.standIn())
			filetree.Sort(files)
		}
	}
	return files, nil
}

// Undo takes the step back in dir, whose entries are hashed. A file stays aside if
// somebody has put another in its place.
func (a SetAside) Undo(dir string, files []filetree.Entry) ([]filetree.Entry, error) {
	var err error
	files = a.undo(files,
		func(name string) { err = errors.Join(err, os.Remove(filepath.Join(dir, name))) },
		func(from, to string) {
			err = errors.Join(err, os.Rename(filepath.Join(dir, from), filepath.Join(dir, to)))
		})
	return files, err
}

// Undone returns what Undo would, and touches no file.
func (a SetAside) Undone(files []filetree.Entry) []filetree.Entry {
	return a.undo(files, func(string) {}, func(_, _ string) {})
}

func (a SetAside) undo(files []filetree.Entry, remove func(name string), rename func(from, to string)) []filetree.Entry {
	for _, r := range slices.Backward(a) {
		if i := slices.Index(files, r.standIn()); r.StandIn && i >= 0 {
			remove(r.Path)
			files = slices.Concat(files[:i], files[i+1:])
		}
		if occupies(files, r.As) && !occupies(files, r.Path) {
			rename(r.As, r.Path)
			files = allMoved(files, r.As, r.Path)
		}
	}
	return files
}

// standInText is part of the format of records, which hold its hash.
func (r Renaming) standInText() []byte {
	return fmt.Appendf(nil, "# vendorer has set this file aside as %s, since git would obey it.\n", path.Base(r.As))
}

func (r Renaming) standIn() filetree.Entry {
	return filetree.Entry{Path: r.Path, Kind: filetree.File, Sum: sha256.Sum256(r.standInText())}
}

func isWithin(name, top string) bool {
	rest, ok := strings.CutPrefix(name, top)
	return ok && (rest == "" || rest[0] == '/')
}

func occupies(files []filetree.Entry, name string) bool {
	return slices.ContainsFunc(files, func(file filetree.Entry) bool { return isWithin(file.Path, name) })
}

func moved(name, from, to string) string {
	if isWithin(name, from) {
		return to + name[len(from):]
	}
	return name
}

func allMoved(files []filetree.Entry, from, to string) []filetree.Entry {
	files = slices.Clone(files)
	for i := range files {
		files[i].Path = moved(files[i].Path, from, to)
	}
	filetree.Sort(files)
	return files
}
