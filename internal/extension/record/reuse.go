package record

import "vendorer/internal/repo/repospec"

// Verdict says what to do with the record of an extension or a repo.
type Verdict int

// The values of Verdict.
const (
	Evaluate       Verdict = iota // run it again
	Keep                          // use the record as it is
	KeepIfSameCall                // use it if the extension still calls the repo's rule alike
)

// Situation is what is known of a recorded run without repeating it.
type Situation struct {
	Stale         bool // an input has changed
	LacksDownload bool // the tree lacks one of its downloads that has a checksum
	Force         bool // the user wants everything evaluated
	NoFolders     bool // Bazel is given no folder, so what programs fetch must be seen
}

// holds reports whether a run need not be repeated. A failed one always is. One is repeated
// for a download that the tree lacks, since only the rule knows its credentials.
func (s Situation) holds(run *Run) bool {
	switch {
	case s.Stale, s.Force, run.Failed():
		return false
	case run.Problem != nil: // its downloads are not what covers it
		return !s.NoFolders
	}
	return !s.LacksDownload
}

// DecideExtension decides on the extension's own part of a record, which may be nil.
// StoresFacts says that its facts could now be written to the lockfile.
func DecideExtension(old *Record, s Situation, storesFacts bool) Verdict {
	if old == nil || old.Format != Format || old.FactsUnstored && storesFacts || !s.holds(&old.Run) {
		return Evaluate
	}
	return Keep
}

// Fate is what has become of an extension's own part of its record.
type Fate int

// The values of Fate.
const (
	Reused      Fate = iota // it is the old one, and is fresh
	Evaluated               // it is new
	Upgraded                // it is new, and of another format or release of Bazel
	NotUpgraded             // it is the old one, of format 1, which could not be evaluated again
	Outdated                // it is the old one, although an input has changed
)

// RepoSituation is the Situation of a repo.
type RepoSituation struct {
	Situation
	Extension Fate
	HasFolder bool // in the tree
	ToEdit    bool // the user is to have a folder of it to edit
}

// DecideRepo decides on the record of a repo, which may be nil.
func DecideRepo(old *Repo, s RepoSituation) Verdict {
	switch {
	case old == nil:
		return Evaluate
	case s.Extension == Outdated: // there is no call to go by
		return Keep
	case s.Extension == Upgraded, !s.holds(&old.Run):
		return Evaluate
	case old.Kind == Kept && !s.HasFolder:
		return Evaluate
	case (old.Kind == Fed || old.Edited) && old.Edited != s.ToEdit:
		return Evaluate
	case old.couldBeKept() && s.Extension != NotUpgraded:
		return Evaluate
	case s.Extension == Evaluated, old.Masked: // only the call has what was masked
		return KeepIfSameCall
	}
	return Keep
}

// couldBeKept reports whether a fed repo would be kept, were its rule run now.
func (r *Repo) couldBeKept() bool {
	return r.Kind == Fed && r.Problem != nil && !r.Failed() && !r.OfMachine && r.Unkept == nil && !repospec.Rule(r.Rule).IsPlain()
}

// Outlasts reports whether an old run is to stand after a new one has failed for a reason
// that may pass, such as a host that cannot be reached. It does, unless it is a stale
// failure itself and has no more downloads than the new one: were that to stand, no sync
// could make the tree fresh for as long as the failure lasts. Offline, it always stands.
func (r *Run) Outlasts(failed *Run, stale, offline bool) bool {
	return offline || !stale || !r.Failed() || len(r.Downloads) > len(failed.Downloads)
}
