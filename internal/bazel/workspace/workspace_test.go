package workspace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"vendorer/internal/bazel/bazelrc"
)

// load writes the files of an archive, of which ws/ is a workspace on Bazel
// 8.4.2 unless the archive says otherwise, and loads from opts.Dir.
func load(t *testing.T, archive string, opts Options) (s *Settings, base string, warnings []string, err error) {
	t.Helper()
	if base, err = filepath.EvalSymlinks(t.TempDir()); err != nil {
		t.Fatal(err)
	}
	for _, file := range txtar.Parse([]byte("-- ws/MODULE.bazel --\n-- ws/sub/BUILD --\n-- ws/.bazelversion --\n8.4.2\n" + archive)).Files {
		path := filepath.Join(base, file.Name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, file.Data, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	if opts.Dir == "" {
		opts.Dir = "ws/sub"
	}
	opts.Dir, opts.SystemRC = filepath.Join(base, opts.Dir), filepath.Join(base, "system.rc")
	opts.Env = append([]string{"HOME=" + filepath.Join(base, "home")}, opts.Env...)
	opts.Warn = func(text string) { warnings = append(warnings, text) }
	s, err = Load(opts)
	return s, base, warnings, err
}

func TestLoad(t *testing.T) {
	root := func(s *Settings) any { return s.Root }
	version := func(s *Settings) any { return s.Release.Version + " " + s.ReleaseFrom }
	vendor := func(s *Settings) any { return fmt.Sprint(s.VendorDir, " ", s.ImportsGenerated) }
	registries := func(s *Settings) any { return s.Registries }
	flags := func(args ...string) Options { return Options{Flags: args} }
	env := func(entries ...string) Options { return Options{Env: entries} }
	const (
		importsX  = "-- ws/.bazelrc --\ntry-import %workspace%/x/vendor.bazelrc\n"
		generated = "-- ws/x/vendor.bazelrc --\n" + GeneratedHeader + "\ncommon --registry=https://generated\n"
		allRCs    = "-- system.rc --\ncommon --registry=https://s\n-- ws/.bazelrc --\nvendor --registry=https://v\ntest --registry=https://t\ncommon --registry=https://w/\n" +
			"-- home/.bazelrc --\ncommon --registry=https://h --registry=https://w\n-- ws/sub/n.rc --\ncommon --registry=https://n\n"
	)
	for _, c := range []struct {
		name, files string
		opts        Options
		get         func(*Settings) any
		want        string // of get, with the base folder left out; or part of the error
		warning     string
	}{
		{name: "from a subfolder", get: root, want: "/ws"},
		{name: "--workspace", opts: Options{Dir: ".", Root: "ws"}, get: root, want: "/ws"},
		{name: "nested workspace", files: "-- ws/sub/MODULE.bazel --\n", opts: Options{BazelVersion: "8.x"}, get: root, want: "/ws/sub"},
		{name: "from a vendored repo", files: generated + "-- ws/x/zlib+/MODULE.bazel --\n", opts: Options{Dir: "ws/x/zlib+"}, get: root, want: "/ws"},
		{name: "outside", opts: Options{Dir: "."}, want: "no MODULE.bazel in"},
		{name: "outside, optional", opts: Options{Dir: ".", Optional: true, BazelVersion: "8.x"}, get: func(s *Settings) any { return s.Found }, want: "false"},
		{name: "WORKSPACE only", files: "-- ws/sub/WORKSPACE --\n", want: "no MODULE.bazel in the workspace"},

		{name: ".bazelversion", files: "-- ws/.bazelversion --\n# pinned\r\n 7.4.1 \r\n", get: version, want: "7.4.1 /ws/.bazelversion"},
		{name: "wrapper", files: "-- ws/.bazelversion --\nbuildbuddy-io/5.0.321\n7.4.1\n", get: version, want: "7.4.1 /ws/.bazelversion"},
		{name: "BOM", files: "-- ws/.bazelversion --\n\uFEFF7.4.1\n", get: version, want: "7.4.1 /ws/.bazelversion", warning: "byte-order mark"},
		{name: "home .bazeliskrc", files: "-- home/.bazeliskrc --\nUSE_BAZEL_VERSION=7.5.0\n", get: version, want: "7.5.0 /home/.bazeliskrc"},
		{name: ".bazeliskrc", files: "-- home/.bazeliskrc --\nUSE_BAZEL_VERSION=7.5.0\n-- ws/.bazeliskrc --\nUSE_BAZEL_VERSION = 7.6.0\n", get: version, want: "7.6.0 /ws/.bazeliskrc"},
		{name: "variable", files: "-- ws/.bazeliskrc --\nUSE_BAZEL_VERSION=7.6.0\n", opts: env("USE_BAZEL_VERSION=8.0.0"), get: version, want: "8.0.0 USE_BAZEL_VERSION"},
		{name: "flag", opts: Options{Env: []string{"USE_BAZEL_VERSION=8.0.0"}, BazelVersion: "9.0.0"}, get: version, want: "9.0.0 --bazel_version"},
		{name: "fallback", files: "-- ws/.bazelversion --\n", opts: env("USE_BAZEL_FALLBACK_VERSION=warn:8.1.0"), get: version, want: "8.1.0 USE_BAZEL_FALLBACK_VERSION"},
		{name: "from the lockfile", files: "-- ws/.bazelversion --\n-- ws/MODULE.bazel.lock --\n{\"lockFileVersion\": 13}\n", get: version, want: "7.7.1 ", warning: "assumed from MODULE.bazel.lock"},
		{name: "plus names", opts: Options{BazelVersion: "7.7.1", Flags: []string{"--incompatible_use_plus_in_repo_names"}}, get: func(s *Settings) any { return s.Release.Separator }, want: "+"},
		{name: "no release", files: "-- ws/.bazelversion --\n", get: func(s *Settings) any { return s.Release.Known }, want: "false", warning: "no Bazel release is named"},

		{name: "default vendor dir", get: vendor, want: "/ws/vendor_src false"},
		{name: "remembered", files: importsX + generated, get: vendor, want: "/ws/x true"},
		{name: "remembered, tree deleted", files: importsX, get: vendor, want: "/ws/x true"},
		{name: "flag over import", files: importsX + generated, opts: flags("--vendor_dir", "y"), get: vendor, want: "/ws/y false"},
		{name: "generated file is skipped", files: importsX + generated, get: registries, want: "[https://bcr.bazel.build]"},
		{name: "user's file of that name", files: importsX + "-- ws/x/vendor.bazelrc --\ncommon --vendor_dir=z\n", get: vendor, want: "/ws/z false"},
		{name: "user's missing file of that name", files: importsX + "-- ws/x/BUILD --\n", get: vendor, want: "/ws/vendor_src false"},
		{name: "a mirror's folder", opts: flags("--vendor_dir=/m/_vendorer/local"), get: vendor, want: "/ws/vendor_src false"},
		{name: "vendor dir is the workspace", opts: flags("--vendor_dir=."), want: "holds the workspace itself"},

		{name: "order of files", files: allRCs, opts: flags("--registry=https://c", "--bazelrc=n.rc"), get: registries, want: "[https://s https://w https://h https://n https://v https://c]"},
		{name: "files left out", files: allRCs, opts: Options{Flags: []string{"--nohome_rc", "--nosystem_rc"}, Env: []string{"BAZELRC=n.rc"}}, get: registries, want: "[https://w https://n https://v]"},
		{name: "no files", files: allRCs, opts: flags("--ignore_all_rc_files"), get: registries, want: "[https://bcr.bazel.build]"},
		{name: "missing named file", opts: flags("--bazelrc=none"), want: "--bazelrc: "},
		{
			name: "origins", files: "-- ws/.bazelrc --\nimport %workspace%/a.rc\n-- ws/a.rc --\n\nbuild --lockfile_mode=OFF\n", opts: flags("--lockfile_mode=error"),
			get: func(s *Settings) any {
				build := s.InBuild("lockfile_mode")[0].Origin
				return fmt.Sprint(s.LockfileMode, ", ", s.Origin("lockfile_mode"), ", ", build, build.Source == bazelrc.WorkspaceRC)
			},
			want: "error, the command line, /ws/a.rc:2 true",
		},
		{
			name: "overrides", files: "-- ws/.bazelrc --\ncommon --override_module=a=old --override_module=a=%workspace%/a --override_module=b=~/b --override_module=c=c --override_module=d=d\n",
			opts: flags("--override_module=d=", "--override_module=e=e"),
			get: func(s *Settings) any {
				var paths []string
				for _, o := range s.ModuleOverrides {
					paths = append(paths, o.Path)
				}
				return paths
			},
			want: "[/ws/a /home/b /ws/c /ws/sub/e]",
		},
		{
			name: "downloads", opts: flags("--experimental_distdir=d", "--repository_cache=c", "--experimental_downloader_config=a", "--downloader_config=b", "--credential_helper_timeout=2m", "--http_timeout_scaling=2.5", "--experimental_repository_downloader_retries=3"),
			get: func(s *Settings) any {
				return []any{s.Distdirs, s.RepositoryCache, s.DownloaderConfigs, s.CredentialHelperTimeout, s.HTTPTimeoutScaling, s.DownloaderRetries}
			},
			want: "[[/ws/d] /ws/c [/ws/a /ws/b] 2m0s 2.5 3]",
		},
		{
			name: "repo_env", opts: Options{Env: []string{"A=1", "B=2", "C=3"}, Flags: []string{"--repo_env=A=x=y", "--repo_env==B", "--repo_env=C=4", "--repo_env=C", "--repo_env=D"}},
			get: func(s *Settings) any { return s.RepoEnv }, want: "[A=x=y C=3 HOME=/home]",
		},
		{
			name: "yanked", opts: Options{Env: []string{"BZLMOD_ALLOW_YANKED_VERSIONS=a@1"}, Flags: []string{"--allow_yanked_versions=b@2,all"}},
			get: func(s *Settings) any { return s.AllowYanked }, want: "[a@1 b@2 all]",
		},
		{name: "WORKSPACE by release", opts: Options{BazelVersion: "7.7.1"}, get: func(s *Settings) any { return s.EnableWorkspace }, want: "true"},
		{name: "no Bzlmod", opts: flags("--noenable_bzlmod"), get: func(s *Settings) any { return s.EnableBzlmod }, want: "false", warning: "ignore MODULE.bazel"},
		{name: "bad mode", files: "-- ws/.bazelrc --\ncommon --lockfile_mode=on\n", want: `/ws/.bazelrc:1: --lockfile_mode: "on" is not one of update, refresh, error, off`},
		{name: "bad registry", opts: flags("--registry=/a/b"), want: "a registry is a URL"},
		{name: "bad override", opts: flags("--override_module=../a=b"), want: "not a valid name"},
		{name: "bad yanked", opts: env("BZLMOD_ALLOW_YANKED_VERSIONS=a"), want: `BZLMOD_ALLOW_YANKED_VERSIONS: "a" is neither`},
		{name: "bad duration", opts: flags("--credential_helper_timeout=5"), want: "not a duration"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, base, warnings, err := load(t, c.files, c.opts)
			plain := func(v any) string { return filepath.ToSlash(strings.ReplaceAll(fmt.Sprint(v), base, "")) }
			switch {
			case c.get == nil && !strings.Contains(plain(err), c.want), c.get != nil && err != nil:
				t.Fatalf("error %v, want %s", err, c.want)
			case c.get != nil && plain(c.get(s)) != c.want:
				t.Errorf("got %s, want %s", plain(c.get(s)), c.want)
			}
			if all := strings.Join(warnings, "\n"); (all == "") != (c.warning == "") || !strings.Contains(all, c.warning) {
				t.Errorf("warnings %q, want %q", all, c.warning)
			}
		})
	}
}
