package record

import (
	"bytes"
	"maps"

	"vendorer/internal/redact"
)

// SameOnAnyMachine reports whether a stored record says what a fresh one does. It passes
// over what the rules that describe a machine gave, and what an older format lacks.
func SameOnAnyMachine(stored, fresh []byte) bool {
	old, oldErr := Parse(stored)
	now, nowErr := Parse(fresh)
	if oldErr != nil || nowErr != nil {
		return bytes.Equal(stored, fresh)
	}
	if old.Format < now.Format {
		// An older vendorer may have failed where this one does not.
		if old.Problem != nil {
			return true
		}
		maps.DeleteFunc(old.Repos, func(name string, repo *Repo) bool { return repo.Problem != nil || now.Repos[name] == nil })
		maps.DeleteFunc(now.Repos, func(name string, _ *Repo) bool { return old.Repos[name] == nil })
		old, now = old.sources(), now.sources()
	}
	return old.comparable() == now.comparable()
}

// sources returns the part of a record that says where the tree's bytes come from.
func (r *Record) sources() *Record {
	part := &Record{ID: r.ID, Generates: r.Generates, Run: Run{Downloads: r.Downloads}, Repos: map[string]*Repo{}}
	for name, repo := range r.Repos {
		part.Repos[name] = &Repo{Kind: repo.Kind, Rule: repo.Rule, Attrs: repo.Attrs, Labels: repo.Labels, Run: Run{Downloads: repo.Downloads}}
	}
	return part
}

// comparable returns the record's text, less what differs between machines and the
// secrets in URLs, which an older vendorer kept. It changes the record.
func (r *Record) comparable() string {
	for _, repo := range r.Repos {
		if repo.Kind == Local || repo.OfMachine {
			repo.Outlines = nil
		}
		for name, file := range repo.Labels { // git may have converted a patch or BUILD file
			repo.Labels[name] = Labelled{bytes.ReplaceAll(file.Data, []byte("\r\n"), []byte("\n")), file.Executable}
		}
	}
	return redact.Secrets(string(r.Encode()))
}
