package patch

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// randomTree draws from so few names and contents that two trees have files,
// links and folders in each other's places, and git finds renames between them.
func randomTree(random *rand.Rand, tree files, dir, salt string, depth int) {
	for _, name := range []string{"a", "b", "c"} {
		switch draw := random.IntN(8); {
		case draw < 3 && depth > 0:
			randomTree(random, tree, dir+name+"/", salt, depth-1)
		case draw == 3:
			tree[dir+name+"@"] = strings.Repeat("./", len(salt)) + []string{"a", "b", "c", ".."}[random.IntN(4)]
		case draw > 4:
			text := strings.Repeat(fmt.Sprintln(salt, strings.Repeat(fmt.Sprint(random.IntN(5)), 60)), 8)
			tree[dir+name+[]string{"", "", "*"}[random.IntN(3)]] = text + []string{"", "", "more\n"}[random.IntN(3)]
		}
	}
}

func TestGitDiffsOfRandomTrees(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("git is not installed")
	}
	// One pair of trees holds many, each in a folder with contents of its own.
	const seeds, pairs = 1, 6
	for seed := range uint64(seeds) {
		random, before, after := rand.New(rand.NewPCG(seed, 1)), files{}, files{}
		for i := range pairs {
			for _, tree := range []files{before, after} {
				randomTree(random, tree, fmt.Sprint(i, "/"), strings.Repeat("x", i), 2)
			}
		}
		store := t.TempDir()
		git := func(dir string, args ...string) (string, error) {
			cmd := exec.CommandContext(t.Context(), "git", append([]string{"--git-dir=" + store, "--work-tree=."}, args...)...)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1")
			out, err := cmd.Output()
			return string(out), err
		}
		var ids []string
		for _, tree := range []files{before, after} {
			dir, id := tree.writeTo(t, t.TempDir()), ""
			for _, args := range []string{"init", "add -A", "write-tree"} {
				var err error
				id, err = git(dir, strings.Fields(args)...)
				must(t, err)
			}
			ids = append(ids, strings.TrimSpace(id))
		}
		for _, flags := range []string{"--no-renames", "-M", "-C -C"} {
			// An order file makes git list the same diffs in another order.
			var order []string
			for _, name := range slices.Concat(slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after))) {
				order = append(order, strings.TrimRight(name, "*@"))
			}
			random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
			orders := files{"sorted": "", "shuffled": strings.Join(order, "\n")}.writeTo(t, t.TempDir())
			for _, name := range []string{"sorted", "shuffled"} {
				diff, err := git(orders, slices.Concat([]string{"diff", "-O" + filepath.Join(orders, name)}, strings.Fields(flags), ids)...)
				must(t, err)
				dir := before.writeTo(t, t.TempDir())
				_, _, err = apply(t, dir, diff, Options{Strip: 1, Exact: random.IntN(2) == 0})
				if err != nil || !maps.Equal(readFiles(t, dir), after) {
					t.Errorf("seed %d, git diff %s, %s: not the second tree (%v)", seed, flags, name, err)
				}
			}
		}
	}
}
