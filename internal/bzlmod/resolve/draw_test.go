package resolve_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/realtest"
	"vendorer/internal/repo/repospec"
)

// registryHost serves two registries on loopback: /central is the snapshot, and /extra
// holds drawn modules, dense in what public modules seldom have.
type registryHost struct {
	url      string
	files    map[string][]byte   // by path
	versions map[string][]string // of both registries
	central  []string
	yanked   []string // NAME@VERSION
	outside  map[string]outside
}

// outside is a module that is in no registry, but in an archive and in git.
type outside struct{ text, integrity, remote, commit string }

// Drawn modules come in families, which depend only on their own members and on
// a few small public modules, so that one root module can try many of them.
const families, familySize = 12, 5

func member(family, i int) string { return fmt.Sprintf("f%d_%c", family, 'a'+i) }

func drawnVersions() []string { return []string{"1.0", "1.9", "1.10-rc1", "1.10", "2.0", "3.0.bcr.1"} }

// dice draws the parts of module files.
type dice struct{ *rand.Rand }

func (d dice) chance(percent int) bool  { return d.IntN(100) < percent }
func (d dice) of(list ...string) string { return list[d.IntN(len(list))] }

func newRegistryHost(t *testing.T) *registryHost {
	s := &registryHost{files: map[string][]byte{}, versions: map[string][]string{}, outside: map[string]outside{}}
	files := snapshot(t)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		s.files["/central/"+name] = files[name]
		parts := strings.Split(name, "/")
		switch path.Base(name) {
		case registry.SourceFile:
			s.versions[parts[1]] = append(s.versions[parts[1]], parts[2])
		case registry.MetadataFile:
			s.central = append(s.central, parts[1])
			metadata, _ := registry.ParseMetadata(files[name]) // TestRealSnapshotLoads checks it
			for v := range metadata.Yanked {
				s.yanked = append(s.yanked, parts[1]+"@"+v.String())
			}
		}
	}
	slices.Sort(s.yanked)
	d := dice{rand.New(rand.NewPCG(1, 1))}
	for family := range families {
		s.addFamily(d, family)
		s.addOutside(t, member(family, 0), s.drawModule(d, family, 0, "7.7", 1))
	}
	for _, name := range []string{"platforms/0.0.9", "bazel_skylib/1.7.1", "zlib/1.3.1.bcr.3"} { // in both registries
		s.files["/extra/modules/"+name+"/MODULE.bazel"] = append(slices.Clone(files["modules/"+name+"/MODULE.bazel"]), "\n# extra\n"...)
		s.files["/extra/modules/"+name+"/source.json"] = files["modules/"+name+"/source.json"]
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if data, ok := s.files[r.URL.Path]; ok {
			_, _ = w.Write(data)
		} else {
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *registryHost) addFamily(d dice, family int) {
	for i := range familySize {
		name, level := member(family, i), 0
		s.versions[name] = drawnVersions()
		for _, version := range drawnVersions() {
			if d.chance(4 * (family % 6)) {
				level++
			}
			dir := "/extra/modules/" + name + "/" + version
			s.files[dir+"/MODULE.bazel"] = []byte(s.drawModule(d, family, i, version, level))
			s.files[dir+"/source.json"] = []byte(d.of(`{"url": "http://127.0.0.1/a.tar.gz", "integrity": ""}`,
				`{"type": "git_repository", "remote": "/none", "commit": "1"}`))
		}
		if d.chance(20) {
			s.files["/extra/modules/"+name+"/metadata.json"] = fmt.Appendf(nil, `{"yanked_versions": {%q: "a <flaw> & \"more\""}}`, d.of(drawnVersions()...))
		}
	}
}

func (s *registryHost) drawModule(d dice, family, own int, version string, level int) string {
	text := fmt.Sprintf("module(\n    name = %q,\n    version = %q,\n    compatibility_level = %d,\n)\n", member(family, own), version, level)
	for _, i := range d.Perm(familySize)[:d.IntN(3)] {
		if i != own { // cycles are likely
			text += d.dep(member(family, i), d.of(drawnVersions()...))
		}
	}
	if d.chance(10) {
		text += d.dep("root", "9.9")
	}
	if d.chance(15) {
		text += d.dep("bazel_skylib", d.of("1.0.3", "1.7.1", "1.8.1"))
	}
	if d.chance(10) {
		text += `single_version_override(module_name = "zlib", version = "404")` + "\n"
	}
	return text + d.usages("m")
}

func (d dice) dep(name, version string) string {
	text := fmt.Sprintf("bazel_dep(name = %q, version = %q", name, version)
	if d.chance(45) {
		text += ", max_compatibility_level = " + d.of("9", "9", "9", "9", "9", "9", "2")
	}
	if d.chance(25) {
		text += ", repo_name = " + d.of("None", `"my_`+name+`"`)
	}
	if d.chance(10) {
		text += ", dev_dependency = True"
	}
	return text + ")\n"
}

// usages draws uses of extensions whose names clash, and of repo rules.
func (d dice) usages(prefix string) (text string) {
	for i := range d.IntN(4) {
		name, dev := fmt.Sprint(prefix, i), d.of("False", "False", "True")
		if d.chance(25) {
			text += fmt.Sprintf("use_repo_rule(\"//:r.bzl\", %q)(name = %q, dev_dependency = %s)\n", d.of("r", "s"), name, dev)
			continue
		}
		text += fmt.Sprintf("%s = use_extension(%q, %q, dev_dependency = %s, isolate = %s)\n%[1]s.tag()\nuse_repo(%[1]s, %[1]s = \"r_%[1]s\")\n",
			name, d.of("//:a.bzl", ":a.bzl", "//b:b.bzl", "@bazel_tools//:c.bzl"), d.of("ext", "ext", "ext2"), dev, d.of("False", "False", "True"))
		if d.chance(20) {
			text += fmt.Sprintf(d.of("override_repo(%s, r_%[1]s = %q)\n", "inject_repo(%s, other_%[1]s = %q)\n"), name, d.of("bazel_tools", "bazel_tools", prefix+"0"))
		}
	}
	return text
}

func (s *registryHost) addOutside(t *testing.T, name, text string) {
	var archive bytes.Buffer
	packed := gzip.NewWriter(&archive)
	entries := tar.NewWriter(packed)
	_ = entries.WriteHeader(&tar.Header{Name: "top/MODULE.bazel", Mode: 0o644, Size: int64(len(text))})
	_, _ = entries.Write([]byte(text))
	_, _ = entries.Close(), packed.Close()
	s.files["/"+name+".tar.gz"] = archive.Bytes()

	dir := t.TempDir()
	write(t, dir+"/MODULE.bazel", text)
	git := func(args ...string) string { return strings.TrimSpace(realtest.Run(t, dir, "git", args...).Must(t)) }
	git("init", "-q")
	git("add", ".")
	git("-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "Add")
	s.outside[name] = outside{text, fetch.SHA256(archive.Bytes()).String(), dir, git("rev-parse", "HEAD")}
}

// Bytes implements resolve.Files without the server, for drawing.
func (s *registryHost) Bytes(_ context.Context, request fetch.Request) ([]byte, error) {
	if data, ok := s.files[strings.TrimPrefix(request.URLs[0], s.url)]; ok {
		return data, nil
	}
	return nil, fetch.ErrNotFound
}

// ReadFile implements resolve.Repos, for a spec that leads where Bazel's does.
func (s *registryHost) ReadFile(_ context.Context, _ string, spec repospec.Spec, _ string) ([]byte, error) {
	for _, o := range s.outside {
		if spec.Get("integrity") == starlark.String(o.integrity) || spec.Get("commit") == starlark.String(o.commit) {
			return []byte(o.text), nil
		}
	}
	return nil, fmt.Errorf("unknown repo %v", spec)
}

// trial is a workspace and the settings to resolve it with.
type trial struct {
	files       map[string]string
	flags       []string
	allowYanked string // BZLMOD_ALLOW_YANKED_VERSIONS
}

// drawSettings draws a trial whose root module asks for nothing yet.
func (s *registryHost) drawSettings(d dice) trial {
	registries := []string{"--registry=" + s.url + "/extra", "--registry=" + s.url + "/central/"}
	if d.chance(50) {
		slices.Reverse(registries)
	}
	tr := trial{
		files: map[string]string{"MODULE.bazel": `module(name = "root", version = "0.1"` + d.of("", `, repo_name = "main"`) + ")\n"},
		flags: append(registries, "--experimental_isolated_extension_usages"),
	}
	for _, flag := range []string{"--ignore_dev_dependency", "--check_direct_dependencies=error", "--incompatible_use_plus_in_repo_names"} {
		if d.chance(15) {
			tr.flags = append(tr.flags, flag)
		}
	}
	return tr
}

// drawPart returns a trial with more drawn for one family, and for public modules.
func (s *registryHost) drawPart(d dice, base trial, family int) trial {
	tr := trial{maps.Clone(base.files), slices.Clone(base.flags), base.allowYanked}
	asked := s.drawRequests(d, family)
	text := d.usages(fmt.Sprintf("r%d_", family))
	for _, key := range asked {
		name, version, _ := strings.Cut(key, "@")
		text += d.dep(name, version)
	}
	for _, i := range d.Perm(len(asked))[:d.IntN(min(3, len(asked)+1))] {
		text += s.drawOverride(d, &tr, asked[i])
	}
	if name := fmt.Sprintf("part%d.MODULE.bazel", family); d.chance(20) {
		tr.files[name], text = text, `include("//:`+name+`")`+"\n"
	}
	tr.files["MODULE.bazel"] += text
	if allowed := strings.Join(asked, ","); d.chance(40) {
		tr.allowYanked += "," + allowed
	} else if d.chance(60) {
		tr.flags = append(tr.flags, "--allow_yanked_versions="+d.of(allowed, allowed, allowed, "all"))
	}
	return tr
}

// drawRequests draws what the root asks for, as NAME@VERSION.
func (s *registryHost) drawRequests(d dice, family int) (asked []string) {
	for _, i := range d.Perm(familySize)[:1+d.IntN(3)] {
		asked = append(asked, member(family, i)+"@"+d.of(drawnVersions()...))
	}
	for range d.IntN(3) {
		name := d.of(s.central...)
		asked = append(asked, name+"@"+d.of(s.versions[name]...))
	}
	if d.chance(15) {
		asked = append(asked, d.of(s.yanked...))
	}
	return asked
}

func (s *registryHost) drawOverride(d dice, tr *trial, key string) string {
	name, version, _ := strings.Cut(key, "@")
	other := d.of(s.versions[name]...)
	where := d.of("", "", "", s.url+"/extra", s.url+"/central")
	if o, ok := s.outside[name]; ok && d.chance(80) {
		tr.files[name+"/MODULE.bazel"] = o.text
		if d.chance(15) {
			tr.flags = append(tr.flags, "--override_module="+name+"=%workspace%/"+name)
		}
		return d.of(
			fmt.Sprintf("archive_override(module_name = %q, urls = %q, integrity = %q, strip_prefix = \"top\")\n", name, s.url+"/"+name+".tar.gz", o.integrity),
			fmt.Sprintf("git_override(module_name = %q, remote = %q, commit = %q)\n", name, o.remote, o.commit),
			fmt.Sprintf("local_path_override(module_name = %q, path = %[1]q)\n", name))
	}
	switch old := s.files["/extra/modules/"+name+"/"+other+"/MODULE.bazel"]; {
	case d.chance(35):
		return fmt.Sprintf("bazel_dep(name = %q, version = %q, repo_name = \"second_%[1]s\")\nmultiple_version_override(module_name = %[1]q, versions = [%[2]q, %q, %q], registry = %q)\n",
			name, other, version, d.of(other, other, d.of(s.versions[name]...)), where)
	case old != nil && d.chance(50):
		tr.files[name+".patch"] = appendingPatch(string(old), `bazel_dep(name = "rules_shell", version = "0.3.0")`)
		return fmt.Sprintf("single_version_override(module_name = %q, version = %q, patches = [\"//:%[1]s.patch\"], patch_strip = 1)\n", name, other)
	}
	return fmt.Sprintf("single_version_override(module_name = %q, version = %q, registry = %q)\n", name, d.of(other, other, ""), where)
}

// appendingPatch returns a patch that adds a line to MODULE.bazel, and a file.
func appendingPatch(old, line string) string {
	lines := strings.Split(strings.TrimSuffix(old, "\n"), "\n")
	return fmt.Sprintf("--- /dev/null\n+++ b/NOTES\n@@ -0,0 +1 @@\n+new\ndiff -u a/MODULE.bazel b/MODULE.bazel\n--- a/MODULE.bazel\n+++ b/MODULE.bazel\n@@ -%d,1 +%[1]d,2 @@\n %s\n+%s\n",
		len(lines), lines[len(lines)-1], line)
}
