package record

import (
	"slices"
	"testing"

	"vendorer/fetch"
)

func downloads(contents ...string) (all []Download) {
	for _, content := range contents {
		all = append(all, Download{URLs: []string{"https://example.com/" + content}, Integrity: fetch.SHA256([]byte(content))})
	}
	return all
}

func TestLosses(t *testing.T) {
	got := func(contents ...string) Run { return Run{Downloads: downloads(contents...)} }
	failedAfter := func(contents ...string) Run {
		return Run{Downloads: downloads(contents...), Problem: &Problem{Kind: Failed}}
	}
	withRepo := func(run Run) Record { return Record{Repos: map[string]*Repo{"r": {Run: run}}} }
	folder := map[string]bool{"ext+r": true}
	forMac := got("a")
	forMac.Platforms = []string{"macos/arm64"}
	reading := Run{Inputs: Inputs{Sources: map[string]string{"ext+r": "state"}}}

	for _, c := range []struct {
		name            string
		old, now        Record
		h               Holdings
		extension, repo bool
	}{
		{name: "a new download replaces the old", old: withRepo(got("a")), now: withRepo(got("b"))},
		{name: "a repo is no longer wanted", old: withRepo(got("a")), h: Holdings{Folders: folder}},
		{name: "a new repo fails", now: withRepo(failedAfter())},
		{name: "a repo fails short of its download", old: withRepo(got("a")), now: withRepo(failedAfter()), repo: true},
		{name: "a repo fails after its download", old: withRepo(got("a")), now: withRepo(failedAfter("a"))},
		{name: "a repo with a folder fails", now: withRepo(failedAfter()), h: Holdings{Folders: folder}, repo: true},
		{name: "a pinned repo fails", now: withRepo(failedAfter()), h: Holdings{Folders: folder, Spared: folder}},
		{name: "Bazel does not make a repo", old: withRepo(got("a")), now: withRepo(got()), h: Holdings{Refused: []string{"r"}}, repo: true},
		{name: "an import is no longer generated", old: withRepo(got("a")), h: Holdings{Imported: []string{"r"}}, repo: true},
		{name: "it fails again, as far", old: withRepo(failedAfter("a")), now: withRepo(failedAfter("b"))},
		{name: "it fails again, sooner", old: withRepo(failedAfter("a")), now: withRepo(failedAfter()), repo: true},
		{name: "the download's platform is dropped", old: withRepo(forMac), now: withRepo(failedAfter())},
		{name: "the download's platform stays", old: withRepo(forMac), now: withRepo(failedAfter()), h: Holdings{Platforms: forMac.Platforms}, repo: true},
		{name: "a new extension fails", now: Record{Run: failedAfter()}},
		{name: "the extension fails short of its download", old: Record{Run: got("a")}, now: Record{Run: failedAfter()}, extension: true},
		{name: "the extension fails short of a folder that it read", old: Record{Run: reading}, now: Record{Run: failedAfter()}, h: Holdings{Folders: folder}, extension: true},
		{name: "the extension fails, and had a repo", old: withRepo(got("a")), now: Record{Run: failedAfter()}, extension: true},
		{name: "the extension fails, and a folder is wanted", now: Record{Run: failedAfter()}, h: Holdings{Folders: folder, Lacking: []string{"r"}}, extension: true},
		{
			name: "the extension fails, and the lockfile has another call", old: withRepo(got()), extension: true,
			now: Record{Run: failedAfter(), Locked: "entry", Repos: map[string]*Repo{"r": {Call: "other"}}},
		},
	} {
		c.h.Prefix = "ext+"
		extension, repos := Losses(&c.old, &c.now, c.h)
		if extension != c.extension || slices.Equal(repos, []string{"r"}) != c.repo || !c.repo && repos != nil {
			t.Errorf("%s: got %v and %q", c.name, extension, repos)
		}
	}
}
