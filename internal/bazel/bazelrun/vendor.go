package bazelrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
)

// Override is an --override_repository. An empty Path undoes an earlier one.
type Override struct{ Name, Path string }

// Sources has Bazel fetch from the sources, whatever tree the workspace has.
type Sources struct {
	// Overrides come after those of the rc files.
	Overrides []Override
	// DownloaderConfig takes the place of the rc files', which may be the guard.
	// It may be empty. DownloaderConfigFlag is the flag's name in the release.
	DownloaderConfig, DownloaderConfigFlag string
}

// fetch runs a command on the sources. It does not write the lockfile.
func (b Bazel) fetch(ctx context.Context, from Sources, command string, flags, targets []string) error {
	var lines []byte // a command line could not hold them all
	for _, override := range from.Overrides {
		word, err := bazelrc.Quote("--override_repository=" + override.Name + "=" + override.Path)
		if err != nil {
			return err
		}
		lines = fmt.Appendf(lines, "common %s\n", word)
	}
	rc, rcErr := b.writeScratch("overrides.bazelrc", lines)
	noConfig, err := b.writeScratch("empty.cfg", nil)
	if err := errors.Join(rcErr, err); err != nil {
		return err
	}
	b.Startup = append(slices.Clone(b.Startup), "--bazelrc="+rc)
	return b.run(ctx, command, append([]string{
		"--" + from.DownloaderConfigFlag + "=" + cmp.Or(from.DownloaderConfig, noConfig),
		// The caller has judged yanked versions, with the lockfile's help.
		"--lockfile_mode=off", "--allow_yanked_versions=all",
		"--norepository_disable_download",
	}, flags...), targets)
}

// Fetched is a repo that Bazel used.
type Fetched struct {
	Name   string // canonical
	Linked bool   // it is a link to a folder that was there before
}

// Needs analyses targets, and returns the repos that Bazel fetched to do so.
//
// Patterns such as //... pass over the folder skipped, if one is given, of the workspace at
// root. They would do so for Bazel's vendor directory, but that would put its pins in force.
// So Bazel gets a .bazelignore of ours, which it takes from the first folder on the
// package path that has one.
func (b Bazel) Needs(ctx context.Context, from Sources, targets []string, root, skipped string) (fetched []Fetched, err error) {
	flags := []string{"--nobuild", "--vendor_dir=" + b.vendorDir()}
	if skipped != "" {
		ignored, _ := os.ReadFile(filepath.Join(root, ".bazelignore")) // most workspaces have none
		file, err := b.writeScratch("packages/.bazelignore", append([]byte(skipped+"\n"), ignored...))
		if err != nil {
			return nil, err
		}
		flags = append(flags, "--package_path="+filepath.Dir(file)+":%workspace%")
	}
	err = b.fetch(ctx, from, "build", flags, targets)
	entries, _ := os.ReadDir(b.external()) // it may have failed before it made that
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), "@") { // as markers do
			fetched = append(fetched, Fetched{entry.Name(), !entry.IsDir()})
		}
	}
	return fetched, err
}

func (b Bazel) vendorDir() string { return filepath.Join(b.Scratch, "vendor") }
func (b Bazel) external() string  { return filepath.Join(b.outputBase(), "external") }

// Vendored is what `bazel vendor` has left in the scratch folder.
type Vendored struct {
	Dir      string   // holds a folder for each of Repos
	External string   // Bazel's folder of all repos
	Repos    []string // canonical
}

// Vendor runs `bazel vendor` for repos, which are named canonically. The result
// includes those of earlier calls, also after a *Failure.
func (b Bazel) Vendor(ctx context.Context, from Sources, repos []string) (Vendored, error) {
	v := Vendored{Dir: b.vendorDir(), External: b.external()}
	flags := []string{"--vendor_dir=" + v.Dir}
	for _, repo := range repos {
		flags = append(flags, "--repo=@@"+repo)
	}
	err := b.fetch(ctx, from, "vendor", flags, nil)
	entries, _ := os.ReadDir(v.Dir) // it may have failed before it made that
	for _, entry := range entries {
		if repo, ok := strings.CutSuffix(entry.Name(), ".marker"); ok {
			v.Repos = append(v.Repos, strings.TrimPrefix(repo, "@"))
		}
	}
	return v, err
}
