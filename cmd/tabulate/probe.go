package main

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
)

// bazel is a server of one release, in a workspace of its own.
type bazel struct {
	release string
	major   int
	dir     string // holds the workspace and the output base
}

func startBazel(release string) (*bazel, error) {
	first, _, _ := strings.Cut(release, ".")
	major, err := strconv.Atoi(first)
	if err != nil {
		return nil, errors.New("not the number of a release")
	}
	dir, err := os.MkdirTemp("", "tabulate")
	if err != nil {
		return nil, err
	}
	b := &bazel{release, major, dir}
	return b, b.write(map[string]string{
		"MODULE.bazel": "",
		".bazelrc":     "common --noenable_workspace --incompatible_autoload_externally= --lockfile_mode=off\n",
		"BUILD": `load(":probe.bzl", "probe", "probe_test")
filegroup(name = "empty")
probe(name = "` + builtin.BaseRule + `")
probe_test(name = "` + builtin.BaseTest + `")
`,
		"probe.bzl":            "probe = rule(lambda ctx: [])\nprobe_test = rule(lambda ctx: [], test = True)\n",
		"builtins/exports.bzl": "fail('NAMES', *dir(_builtins.toplevel))\n",
	})
}

func (b *bazel) close(ctx context.Context) error {
	_, _, err := b.run(ctx, "clean", "--expunge") // stops the server too
	return errors.Join(err, os.RemoveAll(b.dir))
}

// write adds files to the workspace.
func (b *bazel) write(files map[string]string) error {
	for name, text := range files {
		path := filepath.Join(b.dir, "workspace", name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o666)); err != nil {
			return err
		}
	}
	return nil
}

func (b *bazel) run(ctx context.Context, args ...string) (stdout, stderr string, err error) {
	startup := []string{"--nohome_rc", "--nosystem_rc", "--output_user_root=" + filepath.Join(b.dir, "out"), "--host_jvm_args=-XX:TieredStopAtLevel=1"}
	var out, messages strings.Builder
	cmd := exec.CommandContext(ctx, "bazel", append(startup, args...)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = filepath.Join(b.dir, "workspace"), &out, &messages
	cmd.Env = append(cmd.Environ(), "USE_BAZEL_VERSION="+b.release)
	if err = cmd.Run(); err != nil {
		err = fmt.Errorf("bazel %s: %w\n%s", strings.Join(args, " "), err, &messages)
	}
	return out.String(), messages.String(), err
}

// install opens the Starlark files of the install base.
func (b *bazel) install(ctx context.Context) (*install, error) {
	base, _, err := b.run(ctx, "info", "install_base")
	if err != nil {
		return nil, err
	}
	base = strings.TrimSpace(base)
	jar, err := openZip(os.DirFS(base), "A-server.jar")
	if err != nil {
		return nil, err
	}
	in := &install{tools: os.DirFS(filepath.Join(base, "embedded_tools"))}
	if in.resources, err = fs.Sub(jar, "com/google/devtools/build/lib/bazel"); err != nil {
		return nil, err
	}
	builtins, err := openZip(in.resources, "rules/builtins_bzl.zip")
	if err != nil {
		return nil, err
	}
	in.builtins, err = fs.Sub(builtins, "builtins_bzl")
	return in, err
}

func openZip(files fs.FS, name string) (fs.FS, error) {
	data, err := fs.ReadFile(files, name)
	if err != nil {
		return nil, err
	}
	return zip.NewReader(bytes.NewReader(data), int64(len(data)))
}

// trustedFolder is the only one of the main repo whose files may use py_internal.
const trustedFolder = "tools/build_defs/python"

// names fills in Globals, NoneGlobals, Natives and Fields.
func (b *bazel) names(ctx context.Context, in *install, table *builtin.Table) error {
	// Only a file that replaces the builtins can list the globals. Some of them
	// need a flag and the real builtins add others, so each is then tried.
	candidates, err := b.failure(ctx, "--experimental_builtins_bzl_path=builtins", "//:empty")
	if err != nil {
		return err
	}
	exported, err := in.exported("exported_toplevels")
	if err != nil {
		return err
	}
	trials := map[string]string{}
	for _, name := range append(candidates, keys(exported)...) {
		if !starlark.Universe.Has(name) && !strings.HasPrefix(name, "_") {
			trials[name] = name
		}
	}
	if table.Globals, err = b.accepted(ctx, trustedFolder, trials); err != nil {
		return err
	}
	values := formatStrings(table.Globals) + ", [" + strings.Join(table.Globals, ", ") + "]"
	if table.NoneGlobals, err = b.list(ctx, trustedFolder, "[name for name, v in zip("+values+") if v == None]"); err != nil {
		return err
	}

	trials = map[string]string{}
	table.Fields = optionFields()
	known := fields()
	for name := range known {
		fragment, field, _ := strings.Cut(name, ".")
		trials[name] = fmt.Sprintf("configuration_field(%q, %q)", fragment, field)
	}
	present, err := b.accepted(ctx, "fields", trials)
	if err != nil {
		return err
	}
	for _, name := range present {
		table.Fields[name] = known[name]
	}

	table.Natives, err = b.list(ctx, "natives", "dir(native)")
	return err
}

// list returns the value of an expression that is a list of words, in a .bzl file of a package.
func (b *bazel) list(ctx context.Context, pkg, expression string) ([]string, error) {
	if err := b.write(trial(pkg, "fail('NAMES', *"+expression+")")); err != nil {
		return nil, err
	}
	return b.failure(ctx, "//"+pkg+":all")
}

// trial returns a package that loads if an expression is valid in a .bzl file.
func trial(pkg, expression string) map[string]string {
	return map[string]string{
		pkg + "/BUILD":     "load(':trial.bzl', 'value')\nfilegroup(name = 'ok')\n",
		pkg + "/trial.bzl": "value = " + expression + "\n",
	}
}

// accepted returns the names whose expressions are valid, in order.
func (b *bazel) accepted(ctx context.Context, folder string, expressions map[string]string) ([]string, error) {
	for name, expression := range expressions {
		if err := b.write(trial(folder+"/"+name, expression)); err != nil {
			return nil, err
		}
	}
	out, _, err := b.run(ctx, "query", "--keep_going", "--output=package", "//"+folder+"/...")
	if out == "" {
		return nil, errors.Join(fmt.Errorf("no trial in %s loads", folder), err)
	}
	return strings.Fields(strings.ReplaceAll(out, folder+"/", "")), nil
}

var failurePattern = regexp.MustCompile(`Error in fail: NAMES(.*)`)

// failure runs a query that ends in fail("NAMES", ...), and returns the names.
func (b *bazel) failure(ctx context.Context, args ...string) ([]string, error) {
	_, messages, err := b.run(ctx, append([]string{"query"}, args...)...)
	match := failurePattern.FindStringSubmatch(messages)
	if match == nil {
		return nil, errors.Join(errors.New("a probe listed no names"), err)
	}
	return strings.Fields(match[1]), nil
}
