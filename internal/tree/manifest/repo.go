package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/recipe"
)

// Repo is the record of one repo's folder.
type Repo struct {
	Name   string // canonical
	Module string // NAME@VERSION, for a module's repo
	// Recipe is how the folder was made, with enough in it to make it again
	// after the workspace has moved on.
	Recipe recipe.Recipe
	// SetAside is the step that followed the recipe. It has no bearing on whether
	// the folder is stale.
	SetAside recipe.SetAside
	// Files is what those steps made. It is empty for a pinned folder that
	// vendorer found in place.
	Files Listing
	// LostIgnores has the text of each .gitignore that the repo's own patterns
	// keep out of git, by path. A clone lacks them, and could not tell why.
	LostIgnores map[string]string
	// Pointers are the paths of the Git LFS pointers among Files.
	Pointers []string
}

// Write writes the record's file.
func (r *Repo) Write(w io.Writer) error {
	files, err := r.Files.Entries()
	if err != nil {
		return err
	}
	out := lines(r.Head())
	for _, path := range slices.Sorted(maps.Keys(r.LostIgnores)) {
		out = append(appendWord(append(out, "gitignore "...), path), ' ')
		out = append(appendWord(out, r.LostIgnores[path]), '\n')
	}
	for some := range slices.Chunk(files, 256) {
		out.addEntries(some)
		if _, err := w.Write(out); err != nil {
			return err
		}
		out = out[:0]
	}
	_, err = w.Write(out)
	return err
}

// Head returns the start of the record's file: all but the files.
func (r *Repo) Head() []byte {
	out := newLines(r.version())
	out.add("module", r.Module)
	for _, path := range r.Pointers {
		out.add("lfs_pointer", path)
	}
	buffer := bytes.NewBuffer(out)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	for _, step := range r.Recipe {
		buffer.WriteString("step ")
		_ = encoder.Encode(step) // a Step holds nothing that can fail
	}
	if len(r.SetAside) > 0 {
		buffer.WriteString("step ")
		_ = encoder.Encode(storedStep{SetAside: r.SetAside})
	}
	return buffer.Bytes()
}

// storedStep is the value of a line "step".
type storedStep struct {
	recipe.Step
	SetAside recipe.SetAside `json:"set_aside,omitempty"`
}

// version returns the lowest format that can hold the record, so that an
// upgrade leaves the records of other repos as they are.
func (r *Repo) version() int {
	if r.Recipe.IsKept() || len(r.SetAside) > 0 {
		return 2
	}
	if len(r.Pointers) > 0 {
		return 2
	}
	return 1
}

// readRepo reads the record at path, of the repo with the given canonical name.
// It leaves the lines of the listing unparsed.
func readRepo(path, name string) (*Repo, error) {
	if err := label.CheckRepoName(name); err != nil {
		return nil, &syntaxError{1, err}
	}
	return read(path, func(file io.Reader) (*Repo, error) {
		r, files := &Repo{Name: name}, newLineSum()
		var shipped []string
		_, err := parseLines(file, func(line []byte) error {
			if isEntry(line) {
				files.add(line)
				shipped = appendIfLikeLitter(shipped, line)
				return nil
			}
			return r.parseField(line)
		})
		r.Files = storedListing(path, files, shipped)
		return r, err
	})
}

func (r *Repo) parseField(line []byte) (err error) {
	switch keyword, value, _ := bytes.Cut(line, []byte(" ")); string(keyword) {
	case "gitignore":
		return r.parseLostIgnore(string(value))
	case "lfs_pointer":
		path, err := onlyWord(string(value))
		r.Pointers = append(r.Pointers, path)
		return err
	case "module":
		r.Module, err = onlyWord(string(value))
		return err
	case "step":
		return r.parseStep(value)
	default:
		return unknown(string(keyword))
	}
}

func (r *Repo) parseStep(value []byte) error {
	var step storedStep
	switch err := json.Unmarshal(value, &step); {
	case err != nil:
		return err
	case r.SetAside != nil:
		return errors.New("no step may follow set_aside")
	case step.SetAside != nil && step.Step == recipe.Step{}:
		r.SetAside = step.SetAside
		return r.SetAside.Check()
	case step.SetAside != nil || !step.IsValid():
		return errors.New("want exactly one kind of step")
	}
	r.Recipe = append(r.Recipe, step.Step)
	return nil
}

func (r *Repo) parseLostIgnore(value string) error {
	path, rest, err := cutWord(value)
	if err != nil {
		return err
	}
	if r.LostIgnores == nil {
		r.LostIgnores = map[string]string{}
	}
	r.LostIgnores[path], err = onlyWord(rest)
	return err
}
