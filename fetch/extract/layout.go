package extract

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

const maxSuggestions = 10

// layout maps names in the archive to paths in the destination.
type layout struct {
	asked      string // strip_prefix as it was given
	prefix     string // and cleaned
	components int
	found      bool
	// Until the prefix is found: how much of it some entry has, and the
	// folders that exist at that point.
	matched     int
	suggestions []string
}

func newLayout(prefix string, components int) layout {
	return layout{asked: prefix, prefix: clean(prefix), components: components}
}

// clean returns a name without empty and "." segments, with ".." only at its
// start, and relative. The archive's top is "".
func clean(name string) string {
	if filepath.Separator != '/' {
		name = filepath.ToSlash(name[len(filepath.VolumeName(name)):])
	}
	if name = strings.TrimPrefix(path.Clean(name), "/"); name == "." {
		return ""
	}
	return name
}

// split cuts a clean path into its folder, which may be "", and its last segment.
func split(name string) (dir, base string) {
	i := strings.LastIndexByte(name, '/')
	return name[:max(i, 0)], name[i+1:]
}

func join(dir, base string) string {
	if dir == "" {
		return base
	}
	return dir + "/" + base
}

// below returns the part of a clean path that lies in dir.
func below(name, dir string) (rest string, ok bool) {
	if dir == "" {
		return name, true
	}
	if rest, ok = strings.CutPrefix(name, dir); !ok || rest == "" {
		return "", ok
	}
	return strings.CutPrefix(rest, "/")
}

// escapes reports whether a clean path leaves the folder it is relative to.
func escapes(name string) bool {
	_, ok := below(name, "..")
	return ok
}

// strip returns where a clean name goes, which is "" for the destination
// itself, and false if the name is outside the prefix.
func (l *layout) strip(name string) (string, bool) {
	rest, ok := below(name, l.prefix)
	if !ok {
		return "", false
	}
	for i := 0; i < l.components && rest != "" && !escapes(rest); i++ {
		_, rest, _ = strings.Cut(rest, "/")
	}
	return rest, true
}

// place is strip for the name of an entry, and remembers what check needs.
func (l *layout) place(name string, isDir bool) (string, bool) {
	rest, ok := l.strip(name)
	if l.found = l.found || ok; !l.found {
		if !isDir {
			name, _ = split(name)
		}
		l.suggest(name)
	}
	return rest, ok
}

// suggest offers the folder at which dir departs from the prefix.
func (l *layout) suggest(dir string) {
	if dir == "" {
		return
	}
	have, want := strings.Split(dir, "/"), strings.Split(l.prefix, "/")
	same := 0
	for same < len(have)-1 && same < len(want) && have[same] == want[same] {
		same++
	}
	if same > l.matched {
		l.matched, l.suggestions = same, nil
	}
	candidate := fmt.Sprintf("%.200q", strings.Join(have[:same+1], "/"))
	if same == l.matched && len(l.suggestions) < maxSuggestions && !slices.Contains(l.suggestions, candidate) {
		l.suggestions = append(l.suggestions, candidate)
	}
}

// check fails if no entry had the prefix.
func (l *layout) check() error {
	switch {
	case l.asked == "" || l.found:
		return nil
	case len(l.suggestions) == 0:
		return fmt.Errorf("strip_prefix %q is not in the archive, which has no folders; remove strip_prefix", l.asked)
	}
	slices.Sort(l.suggestions)
	return fmt.Errorf("strip_prefix %q is not in the archive; possible prefixes: %s", l.asked, strings.Join(l.suggestions, ", "))
}
