package record

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"vendorer/internal/extension/inputs"
)

// Inputs is the state of all that a run depends on.
type Inputs struct {
	// ID names the set among the Shared ones of its record, if it was read from there. In
	// the file it stands in for the other members. Whoever changes those clears it.
	ID string `json:"inputs,omitempty"`
	// Platforms are those that were asked for, if they make a difference.
	Platforms []string `json:"platforms,omitempty"`
	// Sources maps the canonical name of each repo that was loaded from or read to a digest
	// of its state. The main repo is "".
	Sources   map[string]string `json:"sources,omitempty"`
	Files     []File            `json:"files,omitempty"`
	Variables []Variable        `json:"variables,omitempty"`
	Loaded    []Loaded          `json:"loaded,omitempty"`
}

// Loaded is a .bzl file of a generated repo or, as @@NAME, the call that declares such a repo.
// A run that used it holds for as long as the Digest of its text does. The Inputs, which have no Loaded of their own, tell when that
// must be worked out again.
type Loaded struct {
	File   string `json:"file"`
	Digest string `json:"digest"`
	Inputs
}

// File is a look at one of the user's files.
type File struct {
	// Path starts at the workspace, or as @@REPO//PATH at a local module's folder.
	Path  string       `json:"path"`
	Probe inputs.Probe `json:"probe"`
	State string       `json:"state"`
}

// Variable is an environment variable that was read.
type Variable struct {
	Name     string `json:"name"`
	Declared bool   `json:"declared,omitempty"`
	Digest   string `json:"digest,omitempty"` // of its value, if it has one that counts
}

// Read returns the repos that were read, or that went into a loaded file, in no order.
func (in Inputs) Read() []string {
	names := slices.Collect(maps.Keys(in.Sources))
	for _, file := range in.Loaded {
		names = slices.AppendSeq(names, maps.Keys(file.Sources))
	}
	return names
}

// names returns a digest of what the inputs are, whatever their state.
func (in Inputs) names() string {
	words := slices.Concat(in.Platforms, slices.Sorted(maps.Keys(in.Sources)))
	for _, file := range in.Files {
		words = append(words, file.Path, string(file.Probe))
	}
	for _, variable := range in.Variables {
		words = append(words, variable.Name)
	}
	for _, file := range in.Loaded {
		words = append(words, file.File)
	}
	return Digest(words...)
}

// packer takes the sets of inputs out of a record, so that each is stored once. An ID says
// nothing of a set's state, so a changed input changes one line, however many repos have it.
type packer struct {
	shared    map[string]Inputs
	byContent map[string]string
	byOldID   map[string]string
}

// pack returns a copy of a record as it is stored.
func pack(r *Record) *Record {
	p := packer{map[string]Inputs{}, map[string]string{}, map[string]string{}}
	packed := *r
	packed.Inputs, packed.Repos, packed.Shared = p.withReferences(r.Inputs), map[string]*Repo{}, p.shared
	for _, name := range slices.Sorted(maps.Keys(r.Repos)) {
		repo := *r.Repos[name]
		repo.Inputs, repo.Outlines = p.reference(repo.Inputs), slices.Clone(repo.Outlines)
		for i := range repo.Outlines {
			repo.Outlines[i].Inputs = p.reference(repo.Outlines[i].Inputs)
		}
		packed.Repos[name] = &repo
	}
	packed.Passages = shareLines(packed.Repos)
	return &packed
}

func (p packer) withReferences(in Inputs) Inputs {
	in.ID, in.Loaded = "", slices.Clone(in.Loaded)
	for i := range in.Loaded {
		in.Loaded[i].Inputs = p.reference(in.Loaded[i].Inputs)
	}
	return in
}

func (p packer) reference(in Inputs) Inputs {
	if id, ok := p.byOldID[in.ID]; ok && in.ID != "" {
		return Inputs{ID: id}
	}
	set := p.withReferences(in)
	content := string(compact(set))
	id, known := p.byContent[content]
	if !known && content != "{}" {
		id = set.names()[:8]
		for n := 2; p.has(id); n++ {
			id = fmt.Sprintf("%.8s-%d", id, n)
		}
		p.shared[id], p.byContent[content] = set, id
	}
	p.byOldID[in.ID] = id
	return Inputs{ID: id}
}

func (p packer) has(id string) bool {
	_, ok := p.shared[id]
	return ok
}

// unpack puts the shared sets back. They are not copied.
func unpack(r *Record) (err error) {
	resolve := func(in *Inputs) {
		set, ok := r.Shared[in.ID]
		if ok {
			set.ID = in.ID
			*in = set
		} else if in.ID != "" {
			err = fmt.Errorf("it lacks the inputs %q", in.ID)
		}
	}
	resolveLoaded := func(in Inputs) {
		for i := range in.Loaded {
			if resolve(&in.Loaded[i].Inputs); in.Loaded[i].Loaded != nil {
				in.Loaded[i].Loaded, err = nil, fmt.Errorf("the inputs of %s name loaded files", in.Loaded[i].File)
			}
		}
	}
	for _, set := range r.Shared {
		resolveLoaded(set)
	}
	r.Inputs.ID = "" // the extension's own are not shared
	resolveLoaded(r.Inputs)
	for _, repo := range r.Repos {
		resolve(&repo.Inputs)
		for i := range repo.Outlines {
			resolve(&repo.Outlines[i].Inputs)
		}
	}
	r.Shared = nil
	return errors.Join(err, restoreLines(r))
}
