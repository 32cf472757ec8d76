package record

import "testing"

func TestDecideExtension(t *testing.T) {
	current := func(run Run) *Record { return &Record{Format: Format, Run: run} }
	for _, c := range []struct {
		name        string
		old         *Record
		s           Situation
		storesFacts bool
		want        Verdict
	}{
		{name: "no record", want: Evaluate},
		{name: "nothing changed", old: current(Run{}), want: Keep},
		{name: "an older format", old: &Record{Format: 1}, want: Evaluate},
		{name: "an input changed", old: current(Run{}), s: Situation{Stale: true}, want: Evaluate},
		{name: "forced", old: current(Run{}), s: Situation{Force: true}, want: Evaluate},
		{name: "it failed", old: current(runWith(Failed)), want: Evaluate},
		{name: "a download is gone", old: current(Run{}), s: Situation{LacksDownload: true}, want: Evaluate},
		{name: "a download that never covered it is gone", old: current(runWith(Tool)), s: Situation{LacksDownload: true}, want: Keep},
		{name: "a mirror must see what its program fetches", old: current(runWith(Tool)), s: Situation{NoFolders: true}, want: Evaluate},
		{name: "a mirror needs only its downloads", old: current(Run{}), s: Situation{NoFolders: true}, want: Keep},
		{name: "its facts can be stored now", old: &Record{Format: Format, FactsUnstored: true}, storesFacts: true, want: Evaluate},
		{name: "its facts still cannot be stored", old: &Record{Format: Format, FactsUnstored: true}, want: Keep},
	} {
		if got := DecideExtension(c.old, c.s, c.storesFacts); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func runWith(problem ProblemKind) Run { return Run{Problem: &Problem{Kind: problem}} }

func TestDecideRepo(t *testing.T) {
	custom := Rule{File: "@@//:rule.bzl", Name: "rule"}
	fed, kept := &Repo{Kind: Fed, Rule: custom}, &Repo{Kind: Kept, Rule: custom, Run: runWith(Tool)}
	uncovered := &Repo{Kind: Fed, Rule: custom, Run: runWith(Tool)}
	edited := &Repo{Kind: Kept, Rule: custom, Edited: true}
	stale := Situation{Stale: true}
	for _, c := range []struct {
		name string
		old  *Repo
		s    RepoSituation
		want Verdict
	}{
		{"no record", nil, RepoSituation{}, Evaluate},
		{"nothing changed", fed, RepoSituation{}, Keep},
		{"an input changed", fed, RepoSituation{Situation: stale}, Evaluate},
		{"it failed", &Repo{Kind: Fed, Run: runWith(Failed)}, RepoSituation{}, Evaluate},
		{"the extension ran again", fed, RepoSituation{Extension: Evaluated}, KeepIfSameCall},
		{"the extension is for another Bazel", fed, RepoSituation{Extension: Upgraded}, Evaluate},
		{"the extension could not run again", fed, RepoSituation{Situation: stale, Extension: Outdated}, Keep},
		{"a login was left out", &Repo{Kind: Made, Masked: true}, RepoSituation{}, KeepIfSameCall},
		{"its folder is there", kept, RepoSituation{HasFolder: true}, Keep},
		{"its folder is gone", kept, RepoSituation{}, Evaluate},
		{"it is to be pinned", fed, RepoSituation{ToEdit: true}, Evaluate},
		{"it stays pinned", edited, RepoSituation{HasFolder: true, ToEdit: true}, Keep},
		{"its pin came off", edited, RepoSituation{HasFolder: true}, Evaluate},
		{"a kept one is to be pinned", kept, RepoSituation{HasFolder: true, ToEdit: true}, Keep},
		{"a folder would cover it", uncovered, RepoSituation{}, Evaluate},
		{"a folder would, but the record stays in format 1", uncovered, RepoSituation{Extension: NotUpgraded}, Keep},
		{"no folder can cover it", &Repo{Kind: Fed, Rule: custom, Run: runWith(Tool), Unkept: &Unkept{}}, RepoSituation{}, Keep},
		{"it belongs to the machine", &Repo{Kind: Fed, Rule: custom, Run: runWith(Tool), OfMachine: true}, RepoSituation{}, Keep},
	} {
		if got := DecideRepo(c.old, c.s); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestOutlasts(t *testing.T) {
	good, failed, further := Run{}, runWith(Failed), runWith(Failed)
	further.Downloads = downloads("a")
	for _, c := range []struct {
		name                 string
		old                  Run
		stale, offline, want bool
	}{
		{"a good run, although stale", good, true, false, true},
		{"a fresh failure", failed, false, false, true},
		{"a stale failure", failed, true, false, false},
		{"a stale failure, offline", failed, true, true, true},
		{"a stale failure that came further", further, true, false, true},
	} {
		if got := c.old.Outlasts(&failed, c.stale, c.offline); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}
