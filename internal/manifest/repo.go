package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/filetree"
	"vendorer/internal/label"
	"vendorer/internal/recipe"
)

// Repo is the record of one repo's folder.
type Repo struct {
	Name   string // canonical
	Module string // NAME@VERSION, for a module's repo
	// Recipe is how the folder was made, with enough in it to make it again
	// after the workspace has moved on.
	Recipe recipe.Recipe
	// Files is what the recipe made, sorted by path. It is empty for a pinned
	// folder that vendorer found in place.
	Files []filetree.Entry
	// LostIgnores has the text of each .gitignore that the repo's own patterns
	// keep out of git, by path. A clone lacks them, and could not tell why.
	LostIgnores map[string]string
}

// Encode returns the record's file.
func (r *Repo) Encode() []byte {
	out := lines(r.Head())
	for _, path := range slices.Sorted(maps.Keys(r.LostIgnores)) {
		out = append(appendWord(append(out, "gitignore "...), path), ' ')
		out = append(appendWord(out, r.LostIgnores[path]), '\n')
	}
	out.addEntries(r.Files)
	return out
}

// Head returns the start of the record's file: all but the files.
func (r *Repo) Head() []byte {
	out := newLines()
	out.add("module", r.Module)
	buffer := bytes.NewBuffer(out)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	for _, step := range r.Recipe {
		buffer.WriteString("step ")
		_ = encoder.Encode(step) // a Step holds nothing that can fail
	}
	return buffer.Bytes()
}

// parseRepo parses the record of the repo with the given canonical name.
func parseRepo(name, text string) (*Repo, error) {
	if err := label.CheckRepoName(name); err != nil {
		return nil, &syntaxError{1, err}
	}
	r := &Repo{Name: name, Files: make([]filetree.Entry, 0, strings.Count(text, "\n"))}
	err := parseLines(text, func(keyword, value string) (err error) {
		switch keyword {
		case "file", "link":
			var entry filetree.Entry
			entry, err = parseEntry(keyword, value)
			r.Files = append(r.Files, entry)
		case "gitignore":
			err = r.parseLostIgnore(value)
		case "module":
			r.Module, err = onlyWord(value)
		case "step":
			var step recipe.Step
			if err = json.Unmarshal([]byte(value), &step); err == nil && !step.IsValid() {
				err = errors.New("want exactly one kind of step")
			}
			r.Recipe = append(r.Recipe, step)
		default:
			err = unknown(keyword)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	filetree.Sort(r.Files)
	return r, nil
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
