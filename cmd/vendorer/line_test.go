package main

import (
	"io"
	"slices"
	"strings"
	"testing"
)

func TestFlagsAreCheckedAsTyped(t *testing.T) {
	for typed, want := range map[string]string{
		"--dry_run=no -k":              "--dry_run=false --keep_going=true",
		"--dry_run=YES --nokeep_going": "--dry_run=true --keep_going=false",
		"-q --noquiet -j 3":            "--quiet=true --quiet=false --jobs=3",
		"--execute --cache_dir=nonyes": "--noexecute=false --cache_dir=nonyes",
		"--ignore_dev_dependency=no":   "--ignore_dev_dependency=false",
		"--dry_run=none":               "--dry_run=none: the value must be true or false",
		"-n=":                          "-n=: the value must be true or false",
		"--ignore_dev_dependency=eyes": "--ignore_dev_dependency=eyes: the value must be true or false",
		"--nodry_run=yes":              "--nodry_run=yes: write --nodry_run with no value",
		"-j=many":                      "-j=many: write a whole number, with no unit",
		"-dryrun":                      "there is no flag -dryrun; did you mean --dry_run?",
	} {
		line, err := parseLine(newApp(io.Discard, io.Discard, nil).commands(), strings.Fields("sync "+typed))
		got := strings.Join(slices.Concat(line.flags, line.bazelFlags), " ")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("sync %s: got %q, want %q", typed, got, want)
		}
	}
}
