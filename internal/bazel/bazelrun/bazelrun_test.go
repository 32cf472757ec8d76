package bazelrun

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/bazel/release"
)

func TestErrorsIn(t *testing.T) {
	for output, want := range map[string][]string{
		"INFO: a\nERROR: b\n\nError in fail: c\r\nERROR: b\n": {"ERROR: b", "Error in fail: c"},
		"1\n2\n3\n4\n5\n6\n7\n":                               {"2", "3", "4", "5", "6", "7"},
	} {
		if got := errorsIn([]byte(output)); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", output, got, want)
		}
	}
}

func TestPreservingUndoesAFailedRun(t *testing.T) {
	dir := t.TempDir()
	file, link, absent := filepath.Join(dir, "file"), filepath.Join(dir, "link"), filepath.Join(dir, "absent")
	if err := errors.Join(os.WriteFile(file, []byte("mine"), 0o666), os.Symlink("old", link)); err != nil {
		t.Fatal(err)
	}
	failure := errors.New("the run failed")
	err := preserving([]string{file, link, absent}, func() error {
		if err := errors.Join(os.WriteFile(file, nil, 0o666), os.Remove(link), os.Symlink("new", link), os.WriteFile(absent, nil, 0o666)); err != nil {
			t.Fatal(err)
		}
		return failure
	})
	data, _ := os.ReadFile(file)
	target, _ := os.Readlink(link)
	if _, statErr := os.Lstat(absent); !errors.Is(err, failure) || string(data) != "mine" || target != "old" || !errors.Is(statErr, fs.ErrNotExist) {
		t.Errorf("got %v; the file holds %q, the link leads to %q, and the absent file gives %v", err, data, target, statErr)
	}
}

func TestRunsLeaveTheRepoContentsCacheAlone(t *testing.T) {
	// It stands for a Bazel that does not have the flag.
	const script = "#!/bin/sh\necho \"$*\" >>calls\ncase \"$*\" in *--repo_contents_cache=*) echo 'ERROR: Unrecognized option: --repo_contents_cache='; exit 2; esac\n"
	for version, want := range map[string][]bool{"7.7.1": {false}, "9.0.0": {true, false}, "": {true, false}} {
		dir := t.TempDir()
		found, _, err := release.Lookup(version)
		b := Bazel{Program: filepath.Join(dir, "bazel"), Dir: dir, Scratch: dir, Release: found, OptOuts: []string{"DO_NOT_TRACK=1"}}
		if err := errors.Join(err, os.WriteFile(b.Program, []byte(script), 0o777)); err != nil {
			t.Fatal(err)
		}
		_, err = b.BuildOffline(t.Context(), []string{"//..."}, nil)
		calls, _ := os.ReadFile(filepath.Join(dir, "calls"))
		var got []bool
		for call := range strings.Lines(string(calls)) {
			got = append(got, strings.Contains(call, noContentsCache))
		}
		if err != nil || !slices.Equal(got, want) || !strings.Contains(string(calls), " --fetch --repo_env=DO_NOT_TRACK=1 ") {
			t.Errorf("release %q: %v, with the calls\n%s", version, err, calls)
		}
	}
}
