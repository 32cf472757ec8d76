package workspace

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"vendorer/internal/bazel/bazelisk"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/process/environ"
)

func (l *loader) findRelease() error {
	text, from, err := l.releaseText()
	if err != nil {
		return err
	}
	found, warning, err := release.Lookup(text)
	if err != nil {
		return fmt.Errorf("%s: %w", from, err)
	}
	if from == "" {
		if writer, ok := l.lockfileWriter(); ok && writer.Name != found.Name {
			found = writer
			found.Known = false
			warning = fmt.Sprintf("no Bazel release is named, so %s is assumed from %s; write yours in .bazelversion or pass --bazel_version", found.Name, lockfile.FileName)
		}
	}
	if warning != "" && from != "" {
		warning = from + ": " + warning
	}
	if warning != "" {
		l.Warn(warning)
	}
	l.s.Release, l.s.ReleaseFrom = found, from
	l.findDownload(text)
	return nil
}

// findDownload reads the settings by which Bazelisk downloads the release that text
// names. Only a mirror needs them, so a file that cannot be read gives none.
func (l *loader) findDownload(text string) {
	quiet := *l
	quiet.Warn = func(string) {}
	get := func(name string) string {
		value, _, _ := quiet.bazeliskSetting(name)
		return value
	}
	l.s.Bazelisk = bazelisk.Settings{
		BaseURL: get(bazelisk.BaseURLSetting), FormatURL: get(bazelisk.FormatURLSetting),
		SHA256: get(bazelisk.SHA256Setting), NoJDK: get(bazelisk.NoJDKSetting),
	}
	if parts := strings.Split(strings.TrimSpace(text), "/"); len(parts) == 2 {
		l.s.Bazelisk.Fork = parts[0]
	}
}

// FindRelease returns the root of the workspace around opts.Dir, and the release
// that it names. It reads no .bazelrc. ok is false if either is not found.
func FindRelease(opts Options) (root string, found release.Release, ok bool) {
	opts.Warn = func(string) {}
	l := &loader{Options: opts, s: &Settings{}}
	ok = l.findRoot() == nil && l.findRelease() == nil && l.s.ReleaseFrom != ""
	return l.s.Root, l.s.Release, ok
}

var lockfileVersion = regexp.MustCompile(`"lockFileVersion"\s*:\s*(\d{1,6})`)

// lockfileWriter guesses the release from the lockfile, so that a workspace
// that names none does not lose its lockfile to one that its Bazel cannot read.
// What is wrong with the file is for its reader to say.
func (l *loader) lockfileWriter() (writer release.Release, ok bool) {
	text, _ := textfile.Read(filepath.Join(l.s.Root, lockfile.FileName))
	m := lockfileVersion.FindStringSubmatch(text.Content)
	if m == nil {
		return writer, false
	}
	version, _ := strconv.Atoi(m[1])
	for _, name := range slices.Backward(release.Names()) {
		if writer, _, _ = release.Lookup(name); writer.LockfileVersion <= version {
			break
		}
	}
	return writer, true
}

// releaseText follows Bazelisk's order, after vendorer's own flag.
func (l *loader) releaseText() (text, from string, err error) {
	if l.BazelVersion != "" {
		return l.BazelVersion, "--bazel_version", nil
	}
	if text, from, err = l.bazeliskSetting("USE_BAZEL_VERSION"); text != "" || err != nil {
		return text, from, err
	}
	path := filepath.Join(l.s.Root, ".bazelversion")
	lines, err := l.bazeliskLines(path)
	if err != nil {
		return "", "", err
	}
	// A wrapper of Bazel names itself on the first line and Bazel on the next.
	if len(lines) > 1 && (strings.HasPrefix(lines[0], "buildbuddy-io/") || strings.HasPrefix(lines[0], "aspect/")) {
		lines = lines[1:]
	}
	if len(lines) > 0 {
		version, _, _ := strings.Cut(lines[0], "#")
		return version, path, nil
	}
	text, from, err = l.bazeliskSetting("USE_BAZEL_FALLBACK_VERSION")
	return text[strings.Index(text, ":")+1:], from, err // after warn: or the like
}

// findWrapper looks for the script to which Bazelisk hands its arguments, on any system.
func (l *loader) findWrapper() error {
	skip, _, err := l.bazeliskSetting("BAZELISK_SKIP_WRAPPER")
	if skip != "" || err != nil {
		return err
	}
	dir, _, err := l.bazeliskSetting("BAZELISK_WRAPPER_DIRECTORY")
	dir = filepath.Join(l.s.Root, cmp.Or(dir, "tools"))
	entries, _ := os.ReadDir(dir) // most workspaces have no such folder
	for _, entry := range entries {
		m := wrapperName.FindStringSubmatch(entry.Name())
		if m == nil {
			continue
		}
		info, statErr := os.Stat(filepath.Join(dir, entry.Name()))
		if forWindows := m[1] != ""; statErr == nil && !info.IsDir() && (forWindows || info.Mode()&0o111 != 0) {
			l.s.Wrapper = filepath.Join(dir, entry.Name())
			break
		}
	}
	return err
}

var wrapperName = regexp.MustCompile(`^bazel(?:\.(?:(?:linux|darwin|windows)-)?(?:amd64|arm64|x86_64))?(\.bat|\.ps1|\.exe)?$`)

// bazeliskSetting looks in the environment, then in the .bazeliskrc of the
// workspace, then in that of the user.
func (l *loader) bazeliskSetting(name string) (value, from string, err error) {
	if value = environ.Get(l.Env, name); value != "" {
		return value, name, nil
	}
	for _, dir := range []string{l.s.Root, l.home()} {
		if dir == "" {
			continue
		}
		path := filepath.Join(dir, ".bazeliskrc")
		lines, err := l.bazeliskLines(path)
		if err != nil {
			return "", "", err
		}
		for _, line := range lines {
			if key, text, _ := strings.Cut(line, "="); strings.TrimSpace(key) == name {
				value = strings.TrimSpace(text)
			}
		}
		if value != "" {
			return value, path, nil
		}
	}
	return "", "", nil
}

// bazeliskLines returns the trimmed lines of a file that may be missing, less
// blank ones and comments.
func (l *loader) bazeliskLines(path string) ([]string, error) {
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if quirk := text.Quirk(); quirk != "" && !slices.Contains(l.warnedOf, path) {
		l.warnedOf = append(l.warnedOf, path)
		l.Warn(path + " " + quirk)
	}
	var lines []string
	for _, line := range textfile.Entries(text.Content) {
		lines = append(lines, line)
	}
	return lines, nil
}
