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

	"vendorer/internal/bazelrc"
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

// Vendored is what `bazel vendor` left in the scratch folder.
type Vendored struct {
	Dir      string   // holds a folder for each of Repos
	External string   // Bazel's folder of all repos
	Repos    []string // canonical and sorted, like Fetched
	// Fetched also has the local and overridden repos that it used.
	Fetched []string
}

// Vendor runs `bazel vendor` for targets, or else for repos, which are named
// canonically. After a *Failure, the result is what it had vendored until then.
// The lockfile is neither read nor written.
func (b Bazel) Vendor(ctx context.Context, from Sources, targets, repos []string) (Vendored, error) {
	v := Vendored{Dir: filepath.Join(b.Scratch, "vendor"), External: filepath.Join(b.outputBase(), "external")}
	var lines []byte // a command line could not hold them all
	for _, override := range from.Overrides {
		word, err := bazelrc.Quote("--override_repository=" + override.Name + "=" + override.Path)
		if err != nil {
			return v, err
		}
		lines = fmt.Appendf(lines, "common %s\n", word)
	}
	rc, rcErr := b.writeScratch("overrides.bazelrc", lines)
	noConfig, err := b.writeScratch("empty.cfg", nil)
	if err := errors.Join(rcErr, err); err != nil {
		return v, err
	}
	b.Startup = append(slices.Clone(b.Startup), "--bazelrc="+rc)
	flags := []string{
		"--vendor_dir=" + v.Dir, "--" + from.DownloaderConfigFlag + "=" + cmp.Or(from.DownloaderConfig, noConfig),
		// The caller has judged yanked versions, with the lockfile's help.
		"--lockfile_mode=off", "--allow_yanked_versions=all",
	}
	for _, repo := range repos {
		flags = append(flags, "--repo=@@"+repo)
	}
	err = b.run(ctx, "vendor", flags, targets)
	for _, name := range namesIn(v.Dir) {
		if repo, ok := strings.CutSuffix(name, ".marker"); ok {
			v.Repos = append(v.Repos, strings.TrimPrefix(repo, "@"))
		}
	}
	slices.Sort(v.Repos)
	v.Fetched = slices.DeleteFunc(namesIn(v.External), func(name string) bool { return strings.HasPrefix(name, "@") })
	return v, err
}

func namesIn(dir string) []string {
	entries, _ := os.ReadDir(dir) // Bazel makes it only when it has something to put there
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names
}
