package extract

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"vendorer/internal/realtest"
	"vendorer/symlink"
)

const unpackRule = `
def _unpack(ctx):
    for case in json.decode(ctx.read(Label("//:cases.json"))):
        ctx.extract(case["path"], case["folder"], case["prefix"], rename_files = case["rename"] or {})
    ctx.file("BUILD")

unpack = repository_rule(_unpack)
`

// Bazel extracts every archive into one repo and vendors it. Archive and
// symlink.Rewrite must give the same bytes, executable bits and link targets.
func TestRealBazelUnpacksTheSame(t *testing.T) {
	world := realtest.World(t)
	scenarios := slices.Concat(tarDialects(), zipDialects(), arDialects(), layouts(), toolMade(t))
	for _, name := range []string{"src_flatbuffers.tar.xz", "src_gflags.tar.gz", "zlib.tar.bz2"} {
		scenarios = append(scenarios, scenario{name: name, file: name, data: must(os.ReadFile(filepath.Join(world.Dir, "www", "archives", name)))})
	}
	const repo = "_main~_repo_rules~r"
	workspace, archives, ours := world.Workspace(t, "app"), t.TempDir(), t.TempDir()
	var cases []map[string]any
	for i, s := range scenarios {
		path := filepath.Join(archives, fmt.Sprint(i, cmp.Or(s.file, "a.tar")))
		check(os.WriteFile(path, s.data, 0o644))
		must(Archive(t.Context(), path, filepath.Join(ours, fmt.Sprint(i)), s.opts))
		cases = append(cases, map[string]any{"path": path, "folder": fmt.Sprint(i), "prefix": s.opts.StripPrefix, "rename": s.opts.Rename})
	}
	must(symlink.Rewrite(t.Context(), ours, symlink.Options{Name: repo}))

	plant(workspace, "unpack.bzl="+unpackRule, "cases.json="+string(must(json.Marshal(cases))),
		`MODULE.bazel=use_repo_rule("//:unpack.bzl", "unpack")(name = "r")`)
	world.Bazel(t, workspace, "vendor", "--vendor_dir=v", "--repo=@r").Must(t)

	for i, s := range scenarios {
		var want []string
		if theirs := filepath.Join(workspace, "v", repo, fmt.Sprint(i)); exists(theirs) {
			want = list(theirs)
		}
		if got := respelled(list(filepath.Join(ours, fmt.Sprint(i)))); !slices.Equal(got, want) && !slices.Equal(encodedTwice(got), want) {
			t.Errorf("%s:\nonly ours %.200q\nonly Bazel's %.200q", s.name, without(got, want), without(want, got))
		}
	}
}

// respelled cleans the targets of links, as Bazel does and tar does not.
func respelled(lines []string) []string {
	for i, line := range lines {
		if name, target, ok := strings.Cut(line, " -> "); ok && !strings.Contains(name, "=") {
			lines[i] = name + " -> " + filepath.Clean(target)
		}
	}
	return lines
}

// encodedTwice damages names as Debian's Bazel does: it takes their bytes for
// Latin-1, and writes that as UTF-8.
func encodedTwice(lines []string) (damaged []string) {
	for _, line := range lines {
		name := parseMember(line).name
		damaged = append(damaged, must(charmap.ISO8859_1.NewDecoder().String(name))+line[len(name):])
	}
	slices.Sort(damaged)
	return damaged
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func without(all, others []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(line string) bool { return slices.Contains(others, line) })
}

// toolMade packs one tree with the archivers that people use.
func toolMade(t *testing.T) (scenarios []scenario) {
	dir := t.TempDir()
	code := strings.Repeat("\xe8\x10\x00\x00\x00\x90\x90\xeb\x48\x00\x00\x01", 500) // calls, as branch filters see them
	plant(dir, "p/d/code*="+code, "p/é=1", "p/l -> d/code", "p/h => p/é", "p/holes=1")
	check(os.Truncate(filepath.Join(dir, "p", "holes"), 1<<20))
	for _, c := range []struct{ ending, command string }{
		{"tar", "tar -c --format=v7 p"},
		{"tar", "tar -c --format=oldgnu --sparse p"},
		{"tar", "tar -c --format=gnu --label=volume p"},
		{"tar", "tar -c --format=pax --sparse --sparse-version=0.0 p"},
		{"tar", "tar -c --format=pax --sparse --sparse-version=0.1 p"},
		{"tar", "tar -c --format=pax --sparse --sparse-version=1.0 p"},
		{"tgz", "tar -c ./p p/d | gzip --rsyncable"},
		{"txz", "tar -c p | xz --x86 --lzma2"},
		{"txz", "tar -c p | xz --arm --powerpc --delta --lzma2 --check=sha256"},
		{"txz", "tar -c p | xz -T2 --block-size=100000 --check=none"},
	} {
		data := realtest.Run(t, dir, "sh", "-c", c.command).Must(t)
		scenarios = append(scenarios, scenario{name: c.command, file: "a." + c.ending, data: []byte(data)})
	}
	for _, ending := range []string{"tbz", "war"} { // Debian's Bazel lacks the library for zstd.
		scenarios = append(scenarios, scenario{name: ending, file: "a." + ending, data: packAs(t, ending, "p/f*=1", "p/l -> f"), opts: strip("p")})
	}
	return scenarios
}
