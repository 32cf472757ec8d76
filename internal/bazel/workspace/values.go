package workspace

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/process/environ"
)

// setter applies one use of a flag. Its error says what the value should be,
// and never repeats it: a URL may hold a password.
type setter func(bazelrc.Option) error

const yankedVariable = "BZLMOD_ALLOW_YANKED_VERSIONS"

// defaultAttempts is two short of Bazel's, whose last two wait ten seconds.
const defaultAttempts = 6

func (l *loader) applyOptions() error {
	s := l.s
	s.LockfileMode, s.CheckDirectDependencies, s.CheckBazelCompatibility = "update", "warning", "error"
	s.CredentialHelperTimeout, s.HTTPTimeoutScaling = 10*time.Second, 1
	s.EnableBzlmod, s.EnableWorkspace = true, s.Release.WorkspaceByDefault
	s.ConnectorAttempts, s.DownloaderRetries = defaultAttempts, s.Release.DownloaderRetries
	if err := l.allowYanked(bazelrc.Option{Value: environ.Get(l.Env, yankedVariable)}); err != nil {
		return fmt.Errorf("%s: %w", yankedVariable, err)
	}
	setters := map[string]setter{}
	for _, f := range l.flags() {
		setters[f.Name] = f.set
	}
	for _, option := range s.options {
		if set := setters[option.Name]; set != nil {
			if err := set(option); err != nil {
				return option.Origin.Errorf("--%s: %w", option.Name, err)
			}
		}
	}
	if len(s.Registries) == 0 {
		s.Registries = []string{DefaultRegistry}
	}
	if s.PlusInRepoNames {
		s.Release = s.Release.WithPlusNames()
	}
	s.EnableBzlmod = s.EnableBzlmod || s.Release.AlwaysBzlmod
	l.setEnvironments()
	return l.heedDigestFunction()
}

// heedDigestFunction notes that the lockfile's digests of files cannot be worked out
// if Bazel hashes them with another function than SHA-256.
func (l *loader) heedDigestFunction() error {
	startup, err := l.s.StartupOptions()
	name := strings.ReplaceAll(strings.ToLower(lastOf(startup, "digest_function").Value), "-", "")
	if name != "" && name != "sha256" {
		l.s.Release.CodeDigest = false
	}
	return err
}

// absolute expands %workspace% and a leading ~, and starts a relative path at base.
func (l *loader) absolute(path, base string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok && l.home() != "" {
		path = filepath.Join(l.home(), rest)
	}
	if l.s.Root != "" {
		path = strings.ReplaceAll(path, "%workspace%", l.s.Root)
	}
	return paths.From(base, path)
}

func (l *loader) setPath(to *string) setter {
	return func(o bazelrc.Option) error {
		if *to = ""; o.Value != "" {
			*to = l.absolute(o.Value, l.s.Root)
		}
		return nil
	}
}

func (l *loader) addPath(to *[]string) setter {
	return func(o bazelrc.Option) error {
		if o.Value != "" {
			*to = appendNew(*to, l.absolute(o.Value, l.s.Root))
		}
		return nil
	}
}

// addDownloaderConfig keeps the last one given last, and lets an empty value
// cancel those before it.
func (l *loader) addDownloaderConfig(o bazelrc.Option) error {
	if o.Value == "" {
		l.s.DownloaderConfigs = nil
		return nil
	}
	path := l.absolute(o.Value, l.s.Root)
	l.s.DownloaderConfigs = append(slices.DeleteFunc(l.s.DownloaderConfigs, func(p string) bool { return p == path }), path)
	return nil
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func (l *loader) addRegistry(o bazelrc.Option) error {
	scheme, _, _ := strings.Cut(o.Value, ":")
	if !slices.Contains([]string{"http", "https", "file"}, scheme) || scheme == o.Value {
		return errors.New("a registry is a URL that starts with https://, http:// or file://, such as file://%workspace%/registry")
	}
	l.s.Registries = appendNew(l.s.Registries, strings.TrimRight(o.Value, "/"))
	return nil
}

func (l *loader) addMirrors(o bazelrc.Option) error {
	l.s.ModuleMirrors = append(l.s.ModuleMirrors, o.Value)
	return nil
}

func (l *loader) allowYanked(o bazelrc.Option) error {
	for _, item := range strings.FieldsFunc(o.Value, func(c rune) bool { return c == ',' || c == ' ' }) {
		if name, version, _ := strings.Cut(item, "@"); item != "all" && (!moduleName.MatchString(name) || version == "") {
			return fmt.Errorf("%q is neither NAME@VERSION nor all", item)
		}
		l.s.AllowYanked = appendNew(l.s.AllowYanked, item)
	}
	return nil
}

func (l *loader) addCredentialHelper(o bazelrc.Option) error {
	if o.Value == "" || strings.HasPrefix(o.Value, "=") || strings.HasSuffix(o.Value, "=") {
		return errors.New("write PATH or SCOPE=PATH, such as *.example.com=%workspace%/tools/credentials")
	}
	l.s.CredentialHelpers = append(l.s.CredentialHelpers, o.Value)
	return nil
}

var (
	moduleName = regexp.MustCompile(`^[a-z]([a-z0-9._-]*[a-z0-9])?$`)
	repoName   = regexp.MustCompile(`^@{0,2}[\w.~+-]+$`)
)

// setOverride keeps the last path for each name. An empty path cancels the
// override.
func (l *loader) setOverride(to *[]Override, validName *regexp.Regexp) setter {
	return func(o bazelrc.Option) error {
		name, path, ok := strings.Cut(o.Value, "=")
		if !ok {
			return fmt.Errorf("%q is not of the form NAME=PATH", o.Value)
		}
		if !validName.MatchString(name) {
			return fmt.Errorf("%q is not a valid name", name)
		}
		name = strings.TrimLeft(name, "@")
		*to = slices.DeleteFunc(*to, func(other Override) bool { return other.Name == name })
		// Bazel starts this path at the current folder. One in an rc file is
		// meant for the root, and the tree must not depend on where it is made.
		base := l.s.Root
		if o.Origin.Source == bazelrc.CommandLine {
			base = l.Dir
		}
		if path != "" {
			*to = append(*to, Override{name, l.absolute(path, base), o.Origin})
		}
		return nil
	}
}

func setBool(to *bool) setter {
	return func(o bazelrc.Option) error {
		*to = o.Value == "true"
		return nil
	}
}

func setChoice(to *string, choices ...string) setter {
	return func(o bazelrc.Option) error {
		if *to = strings.ToLower(o.Value); !slices.Contains(choices, *to) {
			return fmt.Errorf("%q is not one of %s", o.Value, strings.Join(choices, ", "))
		}
		return nil
	}
}

var durationPattern = regexp.MustCompile(`^(?:0|(\d{1,5})(d|h|m|s)|(\d{1,9})ms)$`)

func setDuration(to *time.Duration) setter {
	return func(o bazelrc.Option) error {
		m := durationPattern.FindStringSubmatch(o.Value)
		if m == nil {
			return fmt.Errorf("%q is not a duration such as 30s; the units are d, h, m, s and ms", o.Value)
		}
		units := map[string]time.Duration{"d": 24 * time.Hour, "h": time.Hour, "m": time.Minute, "s": time.Second, "": time.Millisecond}
		n, err := strconv.Atoi(cmp.Or(m[1], m[3], "0"))
		*to = time.Duration(n) * units[m[2]]
		return err
	}
}

func setFactor(to *float64) setter {
	return func(o bazelrc.Option) error {
		factor, err := strconv.ParseFloat(o.Value, 64)
		if err != nil || math.IsNaN(factor) || math.IsInf(factor, 0) {
			return fmt.Errorf("%q is not a number such as 2.5", o.Value)
		}
		if *to = factor; factor <= 0 {
			*to = 1 // as Bazel does
		}
		return nil
	}
}

func setCount(to *int) setter {
	return func(o bazelrc.Option) (err error) {
		if *to, err = strconv.Atoi(o.Value); err != nil || *to < 0 {
			return fmt.Errorf("%q is not a whole number of 0 or more", o.Value)
		}
		return nil
	}
}
