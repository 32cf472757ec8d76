package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"
	"golang.org/x/tools/txtar"

	"vendorer/internal/bazel/release"
	"vendorer/internal/realtest"
)

// TestRealReleases holds vendorer to each real Bazel: in the folders that it makes,
// the values that Starlark sees, and the answers of mod. One server does for all.
func TestRealReleases(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	for _, name := range realtest.Releases() {
		t.Run(name, func(t *testing.T) {
			r := &releaseTrial{Internet: realtest.NewInternet(t)}
			var err error
			r.release, _, err = release.Lookup(name)
			check(t, err)
			r.network, r.dir = r.Online(t), r.Workspace(t, name)
			r.webRoot = webRoot{filepath.Join(r.WWW, modulesHost), "https://" + modulesHost}
			check(t, os.Symlink(r.Registry, filepath.Join(r.webRoot.dir, "registry")))
			t.Run("folders", r.compareFolders)
			t.Run("mod", r.compareQueries)
		})
	}
}

// releaseTrial is a world with one release of Bazel at work in it.
type releaseTrial struct {
	realtest.Internet
	release release.Release
	network *realtest.Network
	webRoot webRoot
	dir     string // Bazel's workspace
}

func readFixture(t *testing.T, path string) []txtar.File {
	t.Helper()
	archive, err := txtar.ParseFile(filepath.FromSlash(path))
	check(t, err)
	return archive.Files
}

// publishFolders publishes the sources of folders.txtar, and returns its files with
// their variables filled in.
func (r *releaseTrial) publishFolders(t *testing.T) []txtar.File {
	fixture, src := readFixture(t, "testdata/releases/folders.txtar"), t.TempDir()
	appendFiles(t, fixture, "src/", src)
	kit := filepath.Join(src, "kit")
	for link, target := range map[string]string{"dot": "./f.txt", "doubled": "d//f.txt", "slash": "d/", "d/up": "./../f.txt", "back": "d/../f.txt", "gone": "./none"} {
		check(t, os.Symlink(target, filepath.Join(kit, link)))
	}
	variables := []string{"$ARCHIVES", r.webRoot.url + "/archives", "$GIT", "file://" + kit}
	check(t, r.webRoot.publishFolder(src, func(name, sum string) { variables = append(variables, "$"+strings.ToUpper(name), sum) }))

	const commitAll = "git init -q && git add -A && git -c user.name=t -c user.email=t@example.com commit -qm all && git rev-parse HEAD"
	commit := strings.TrimSpace(r.network.Run(t, kit, "sh", "-c", commitAll).Must(t))
	entry := filepath.Join(r.Registry, "modules", "cloned", "1.0")
	check(t, errors.Join(
		writeFile(filepath.Join(entry, "MODULE.bazel"), "module(name = \"cloned\", version = \"1.0\")\n# the registry's\n"),
		writeFile(filepath.Join(entry, "source.json"), fmt.Sprintf(`{"type": "git_repository", "remote": %q, "commit": %q}`, "file://"+kit, commit)),
		writeMetadata(filepath.Dir(entry)),
	))
	expand := strings.NewReplacer(append(variables, "$COMMIT", commit)...)
	for i, file := range fixture {
		fixture[i].Data = []byte(expand.Replace(string(file.Data)))
		if file.Name == "ws/sets.bzl" && strings.HasPrefix(r.release.Name, "7.") { // it has no sets
			fixture[i].Data = []byte("set_values = list\n")
		}
	}
	return fixture
}

func (r *releaseTrial) compareFolders(t *testing.T) {
	fixture, ours := r.publishFolders(t), r.Workspace(t, r.release.Name)
	appendFiles(t, fixture, "ws/", r.dir)
	appendFiles(t, fixture, "ws/", ours)
	var repos []string
	for name := range strings.FieldsSeq("cloned laid words links tool tool_args tool_no_args tool_p1 own_workspace workspace_text checkout part file jar helpers values") {
		repos = append(repos, "--repo=@"+name)
	}
	sync := append([]string{"sync", "--nobazel"}, repos...)
	r.network.Bazel(t, r.dir, "vendor", append(repos, "--vendor_dir=vendor_src")...).Must(t)
	r.network.Run(t, ours, "vendorer", sync...).Must(t)

	compared := 0
	for _, repo := range repoFolders(t, filepath.Join(r.dir, "vendor_src")) {
		if strings.ContainsAny(repo, "+~") {
			compared++
			diff := udiff.Unified("Bazel", "ours", describeRepo(t, r.dir, repo), describeRepo(t, ours, repo))
			if diff != "" && !strings.HasSuffix(repo, "part") { // our layout is another, which the takeover must see through
				t.Errorf("%s:\n%s", repo, diff)
			}
		}
	}
	if compared < len(repos) {
		t.Errorf("Bazel vendored %d repos, want %d", compared, len(repos))
	}

	var lock struct{ LockFileVersion int }
	check(t, json.Unmarshal([]byte(textOf(t, r.dir, "MODULE.bazel.lock")), &lock))
	if lock.LockFileVersion != r.release.LockfileVersion {
		t.Errorf("Bazel wrote lockfile version %d, but the table has %d", lock.LockFileVersion, r.release.LockfileVersion)
	}
	r.network.Run(t, r.dir, "vendorer", sync...).Must(t) // a takeover stops for no repo
}

// describeRepo lists a repo's files, and quotes those that say why they would differ.
func describeRepo(t *testing.T, workspace, repo string) string {
	t.Helper()
	dir := filepath.Join(workspace, "vendor_src", repo)
	text, err := snapshot(dir)
	check(t, err)
	for _, name := range []string{"values.txt", "arguments", "auth", "WORKSPACE"} {
		data, _ := os.ReadFile(filepath.Join(dir, name)) // most repos have none
		text += string(data)
	}
	return text
}

const queriesData = "../../internal/bzlmod/modquery/testdata/"

// publishGraph makes the workspace that of modquery's tests, with its modules in
// the world's registry.
func (r *releaseTrial) publishGraph(t *testing.T) {
	fresh, src := r.Workspace(t, r.release.Name), t.TempDir()
	entries, err := os.ReadDir(r.dir)
	check(t, err)
	for _, entry := range entries {
		check(t, os.RemoveAll(filepath.Join(r.dir, entry.Name())))
	}
	check(t, errors.Join(os.Remove(filepath.Join(fresh, "BUILD.bazel")), os.Remove(filepath.Join(fresh, "MODULE.bazel")), os.CopyFS(r.dir, os.DirFS(fresh))))
	graph := slices.DeleteFunc(readFixture(t, queriesData+"graph.txtar"), func(file txtar.File) bool { return strings.HasPrefix(file.Name, ".bazel") })
	for _, file := range graph {
		if name, version, isModule := strings.Cut(file.Name, "@"); isModule {
			check(t, writeFile(filepath.Join(src, file.Name, "MODULE.bazel"), fmt.Sprintf("module(name = %q, version = %q)\n%s", name, version, file.Data)))
		}
	}
	appendFiles(t, graph, "src/gen/", filepath.Join(src, "gen@1.0"))
	appendFiles(t, graph, "", r.dir)
	appendFiles(t, readFixture(t, "testdata/releases/queries.txtar"), "ws/", r.dir)
	check(t, r.webRoot.publishFolder(src, func(string, string) {}))
}

// unknowable matches what only Bazel can print: a line of a file in its output base,
// and a hash of its own code.
var unknowable = regexp.MustCompile(`(defined at \(most recent call last\):)(\n#   .*)+|,\{"name":"\$rule_implementation_hash"[^}]*\}`)

func (r *releaseTrial) compareQueries(t *testing.T) {
	r.publishGraph(t)
	var queries []string
	for i, file := range readFixture(t, queriesData+"answers.txtar") {
		if r.release.Name < "7.7" && !strings.HasPrefix(file.Name, "show_") { // its graphs have a form that vendorer does not give
			continue
		}
		if i%6 == 0 || os.Getenv(realtest.ReleasesVariable) != "" { // all of them take too long for each run
			queries = append(queries, file.Name)
		}
	}
	for _, file := range readFixture(t, "testdata/releases/queries.txtar") {
		if since, ok := strings.CutPrefix(file.Name, "since "); ok && r.release.Name >= since {
			queries = append(queries, strings.Split(strings.TrimSpace(string(file.Data)), "\n")...)
		}
	}
	answer := func(result realtest.Result) string {
		if result.Err != nil {
			return "(refused)\n"
		}
		return unknowable.ReplaceAllString(strings.ReplaceAll(result.Stdout, r.InstallBase(r.release.Name), "$(bazel info install_base)"), "$1")
	}
	for _, query := range queries {
		args := strings.Split(strings.ReplaceAll(query, "~", r.release.Separator), " ")
		theirs, ours := r.network.Bazel(t, r.dir, "mod", args...), r.network.Run(t, r.dir, "vendorer", append([]string{"mod"}, args...)...)
		if diff := udiff.Unified("Bazel", "ours", answer(theirs), answer(ours)); diff != "" {
			t.Errorf("%s:\n%s\n%s%s", query, strings.ToValidUTF8(diff, "?"), theirs.Stderr, ours.Stderr)
		}
	}
}
