package release

import "testing"

func TestLookup(t *testing.T) {
	for _, test := range []struct {
		text, name string
		known      bool
	}{
		{"7.7.1\n", "7.7.1", true},
		{"8.x", "8.7.0", true},
		{"8.*", "8.7.0", true},
		{"8.4.x", "8.4.2", true},
		{"latest", "9.2.0", true},
		{"latest-1", "9.1.1", true},
		{"some-fork/8.4.2", "8.4.2", true},
		{"9.0.0rc3", "9.0.0", true},
		{"9.0.0-pre.20250101.1", "9.0.0", false},
		{"8.8.0", "8.7.0", false},
		{"8.4.9", "8.4.2", false},
		{"6.5.0", "7.2.0", false},
		{"12.x", "9.2.0", false},
		{"last_green", "9.2.0", false},
		{"", "9.2.0", false},
	} {
		got, warning, err := Lookup(test.text)
		if err != nil || got.Name != test.name || got.Known != test.known || (warning == "") != test.known {
			t.Errorf("Lookup(%q) = %s (known: %t), %q, %v", test.text, got.Name, got.Known, warning, err)
		}
	}
	if _, _, err := Lookup("bazel 8"); err == nil {
		t.Error("text with a space was taken for a release")
	}
}

func TestAnUnknownReleaseHasTheRulesOfItsNumber(t *testing.T) {
	if r, _, _ := Lookup("8.8.0"); r.Name != "8.7.0" || !r.SourceGitPatches || r.LockfileVersion != 28 || r.Guessed() {
		t.Errorf("8.8.0 is %+v", r)
	}
	if r, _, _ := Lookup("9.3.0rc1"); !r.Patcher.NoNewlineMarker {
		t.Errorf("9.3.0rc1 is %+v", r)
	}
	if r, _, _ := Lookup("6.5.0"); r.SourceOverlay || r.LockfileVersion != 11 {
		t.Errorf("6.5.0 is %+v", r)
	}
}

func FuzzLookup(f *testing.F) {
	for _, seed := range []string{"8.x", "latest-99", "a/7.1.0rc1", "999999.0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, _, err := Lookup(text); err == nil && (got.LockfileVersion == 0 || len(got.BuiltinDeps) == 0) {
			t.Errorf("Lookup(%q) gave a release with no facts", text)
		}
	})
}

// Each row names the pull request of bazelbuild/bazel that brought a feature
// to a release.
func TestFirstReleases(t *testing.T) {
	for _, test := range []struct {
		pull          int
		before, first string
		has           func(Release) bool
	}{
		{25509, "7.5.0", "7.6.0", func(r Release) bool { return r.Nodeps }},
		{25381, "8.1.1", "8.2.0", func(r Release) bool { return r.Nodeps }},
		{26517, "8.3.1", "8.4.0", func(r Release) bool { return r.NodepsOverridden }},
		{27478, "8.4.2", "8.5.0", func(r Release) bool { return r.NodepsAreEdges }},
		{26252, "8.2.1", "8.3.0", func(r Release) bool { return r.LooseRepoNames }},
		{28016, "8.5.0", "9.0.0", func(r Release) bool { return r.RepoPlaceholders }},
		{22811, "7.2.0", "7.2.1", func(r Release) bool { return r.SourceOverlay }},
		{27004, "7.6.2", "7.7.0", func(r Release) bool { return r.SourceMirrorURLs }},
		{27034, "7.6.2", "7.7.0", func(r Release) bool { return r.OriginalName }},
		{24247, "7.7.1", "8.0.0", func(r Release) bool { return r.RenameFile }},
		{27216, "7.6.2", "7.7.0", func(r Release) bool { return r.ModuleFileStep != ModuleFileNever }},
		{26462, "8.3.1", "8.4.0", func(r Release) bool { return r.ModuleFileStep != ModuleFileNever }},
		{25660, "8.1.1", "8.2.0", func(r Release) bool { return r.DownloaderConfigFlag == "downloader_config" }},
		{23757, "7.3.2", "7.4.0", func(r Release) bool { return r.PatchedModuleFile }},
		{24443, "7.7.1", "8.0.0", func(r Release) bool { return r.OverrideKwargs }},
		{25191, "8.0.1", "8.1.0", func(r Release) bool { return r.OriginalName }},
		{25937, "8.2.1", "8.3.0", func(r Release) bool { return r.SourceMirrorURLs }},
		{26493, "8.7.0", "9.0.0", func(r Release) bool { return r.LeanSpecs && r.ShowRepoLoads }},
		{26850, "8.3.1", "8.4.0", func(r Release) bool { return r.ModuleMirrors }},
		{26968, "8.7.0", "9.0.0", func(r Release) bool { return r.RefusesLowerPin }},
		{27335, "7.6.2", "7.7.0", func(r Release) bool { return r.FlagAlias }},
		{27338, "8.4.2", "8.5.0", func(r Release) bool { return r.FlagAlias }},
		{27410, "8.4.2", "8.5.0", func(r Release) bool { return r.LonePatchCmds }},
		{27414, "8.4.2", "8.5.0", func(r Release) bool { return r.IncludeInOverrides }},
		{27418, "7.6.2", "7.7.0", func(r Release) bool { return r.LonePatchCmds }},
		{27533, "8.4.2", "8.5.0", func(r Release) bool { return r.ModuleFileStep == ModuleFileBeforePatches }},
		{27614, "8.4.2", "8.5.0", func(r Release) bool { return r.JarRulesJava != "" }},
		{27898, "8.7.0", "9.0.0", func(r Release) bool { return r.ApparentOverrides }},
		{28277, "8.5.1", "8.6.0", func(r Release) bool { return r.ExecutableOverlay }},
		{28788, "9.0.2", "9.1.0", func(r Release) bool { return r.SourceGitPatches }},
		{28929, "9.0.2", "9.1.0", func(r Release) bool { return r.FileIsExported }},
		{29616, "9.1.0", "9.1.1", func(r Release) bool { return !r.DownloaderConfigRepeats }},
		{29777, "8.7.0", "8.8.0", func(r Release) bool { return r.SourceGitPatches }},
	} {
		if test.has(named(test.before)) || !test.has(named(test.first)) {
			t.Errorf("pull request %d must count from %s, and not in %s", test.pull, test.first, test.before)
		}
	}
}
