package main

import (
	"regexp"
	"testing"

	"github.com/aymanbagabas/go-udiff"

	"vendorer/internal/realtest"
)

// With real rulesets, whose extensions vendorer evaluates itself.
func TestRealModPrintsWhatBazelDoes(t *testing.T) {
	world := realtest.World(t)
	dir := world.Workspace(t, "app")
	rulePlace := regexp.MustCompile(`(defined at \(most recent call last\):)(\n#   .*)+`)
	for _, query := range [][]string{
		{"graph", "--include_builtin", "--include_unused", "--verbose", "--extension_info=all"},
		{"show_repo", "zlib", "@greeting_en", "@@rules_java~~toolchains~remotejdk17_linux", "@@rules_java~~toolchains~local_jdk"},
	} {
		query = append(query, "--lockfile_mode=off")
		ours := rulePlace.ReplaceAllString(vendorer(t, dir, append([]string{"mod"}, query...)...).Must(t), "$1")
		if theirs := rulePlace.ReplaceAllString(world.Bazel(t, dir, "mod", query...).Must(t), "$1"); ours != theirs {
			t.Errorf("%s:\n%s", query, udiff.Unified("Bazel", "ours", theirs, ours))
		}
	}
}
