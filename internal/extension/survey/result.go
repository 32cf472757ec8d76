package survey

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/record"
)

// Result is what a survey found.
type Result struct {
	Extensions []*Extension // sorted by unique name
	// Modules are the repos of modules that those in scope read or refer to.
	Modules map[string]bool
	Notes   []Note // sorted
	// Rules is nil if the survey ran nothing.
	Rules *Rules
}

// Extension is an extension in scope.
type Extension struct {
	*resolve.Extension
	// Record is nil if the survey ran nothing, and the tree has none. Data is its file.
	Record *record.Record
	Data   []byte
	// Previous is the tree's record, even if it was edited. It is nil if there is none, and
	// empty if it cannot be read.
	Previous *record.Record
	// Outdated is set if Record is the tree's, although an input has changed.
	Outdated bool
	// Lacking names the repos that were wanted of it, and that it is not known to generate.
	Lacking []string
	// Disputed names the repos in scope that an entry of the lockfile declares
	// otherwise, where it cannot be told whether Bazel will use that entry.
	Disputed []string
	// Unlocked says why Bazel would have to write its entry in the lockfile, if that is certain.
	Unlocked string
	// Facts, if not nil, are to be written to the lockfile, as the record expects them there.
	Facts *lockfile.Facts
}

// Note says why the record of an extension, or of one of its repos, is not what an
// evaluation would give now.
type Note struct {
	Extension *resolve.Extension
	Repo      string // canonical, or empty
	Reason    string
	// Unrecorded is set if the tree has no record of it at all.
	Unrecorded bool
	// Kept is set if it was evaluated, which failed for the Reason, so that the old record
	// stands. Outdated is then set if that is known to be out of date.
	Kept, Outdated bool
}

const noRecord = "the workspace now needs it, and the tree has no record of it"

// Finish waits for all that is in scope. Its errors are those of the context, and
// manifest.ErrNewer.
func (s *Survey) Finish() (*Result, error) {
	if err := cmp.Or(s.group.Wait(), s.parent.Err()); err != nil {
		return nil, err
	}
	result := &Result{Modules: s.modules, Rules: s.rules}
	records := map[*resolve.Extension]*record.Record{}
	for e, en := range s.entries.Values() {
		if en.err != nil {
			return nil, en.err
		}
		result.Extensions, result.Notes = append(result.Extensions, s.finish(en)), append(result.Notes, en.notes...)
		records[e] = en.record
	}
	if s.rules != nil {
		s.rules.records = records
	}
	slices.SortFunc(result.Extensions, func(a, b *Extension) int { return cmp.Compare(a.UniqueName, b.UniqueName) })
	slices.SortFunc(result.Notes, func(a, b Note) int {
		return cmp.Or(cmp.Compare(a.Extension.UniqueName, b.Extension.UniqueName), cmp.Compare(a.Repo, b.Repo), cmp.Compare(a.Reason, b.Reason))
	})
	result.Notes = slices.Compact(result.Notes)
	return result, nil
}

func (s *Survey) finish(en *entry) *Extension {
	stored := s.stored(en.Extension)
	found := &Extension{Extension: en.Extension, Record: en.record, Previous: stored.record, Outdated: en.fate == record.Outdated, Facts: en.facts}
	if stored.err != nil {
		found.Previous = &record.Record{}
	}
	repos := map[string]*record.Repo{}
	for name, repo := range en.repos.Values() {
		if repo != nil {
			repos[name] = s.provider.withOutlines(repo, en.outlinings[name], s.keepsAll)
		} else if !en.generates[name] {
			found.Lacking = append(found.Lacking, en.RepoName(name))
		}
	}
	slices.Sort(found.Lacking)
	if en.record == nil {
		return found
	}
	en.record.Repos, found.Unlocked = repos, s.whyUnlocked(s.parent, en.Extension, en.record)
	for _, name := range s.disputed(s.parent, en.Extension, en.record, unsure) {
		if repo := repos[name]; repo != nil && !repo.Skipped && repo.Kind != record.Local && !found.Outdated {
			found.Disputed = append(found.Disputed, en.RepoName(name))
		}
	}
	found.Data = stored.data
	if !stored.intact || !en.isUnchanged() {
		found.Data = en.record.Encode()
	}
	return found
}

// isUnchanged reports whether the finished record is the old one, so that it need not be encoded.
func (en *entry) isUnchanged() bool {
	isOld := en.fate != record.Evaluated && en.fate != record.Upgraded
	return isOld && maps.Equal(en.record.Repos, en.old.Repos) && reflect.DeepEqual(en.record.Inputs, en.old.Inputs)
}
