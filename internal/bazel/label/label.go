// Package label parses Bazel's labels. A parsed label always names its repo
// canonically, and neither its package nor its name can leave that repo.
package label

import (
	"errors"
	"fmt"
	"path"
	"strings"
)

// Label names a target or file.
type Label struct {
	Repo    string // canonical; empty for the main repo
	Package string
	Name    string

	// Invisible is set when Repo is an apparent name that the repo From cannot
	// see. Bazel lets such a label exist, and fails when it is used.
	Invisible bool
	From      string
}

// Context is the place where a label was written. The zero Context is the top
// of the main repo, seeing no other repo.
type Context struct {
	Repo    string // canonical
	Package string
	Resolve func(apparent string) (canonical string, ok bool)
}

// Parse parses an absolute or relative label.
func Parse(text string, in Context) (Label, error) {
	parsed, err := parse(text, in)
	if err != nil {
		return Label{}, fmt.Errorf("invalid label %q: %w", text, err)
	}
	return parsed, nil
}

func parse(text string, in Context) (Label, error) {
	parsed := Label{Repo: in.Repo, Package: in.Package}
	rest, absolute := strings.CutPrefix(text, "//")
	hasRepo := strings.HasPrefix(text, "@")
	if hasRepo {
		repo, canonical := strings.CutPrefix(text[1:], "@")
		if repo, rest, absolute = strings.Cut(repo, "//"); !absolute {
			rest, absolute = ":"+repo, true
		}
		if err := parsed.setRepo(repo, canonical, in); err != nil {
			return Label{}, err
		}
	}
	pkg, name, hasName := strings.Cut(rest, ":")
	switch {
	case absolute && hasName:
		parsed.Package, parsed.Name = pkg, name
	case absolute:
		parsed.Package, parsed.Name = pkg, pkg[strings.LastIndex(pkg, "/")+1:]
	case !hasName:
		parsed.Name = rest
	case pkg == "":
		parsed.Name = name
	default:
		return Label{}, errors.New("a label with a package starts with // or @")
	}
	if absolute && !hasRepo && (pkg == "visibility" || pkg == "conditions") {
		parsed.Repo = "" // these two packages are the same from everywhere
	}
	if parsed.Package != "" {
		if err := checkPath("package", parsed.Package); err != nil {
			return Label{}, err
		}
	}
	if parsed.Name == "." {
		return parsed, nil
	}
	parsed.Name = strings.TrimSuffix(parsed.Name, "/.")
	return parsed, checkPath("target", parsed.Name)
}

func (l *Label) setRepo(name string, canonical bool, in Context) error {
	if name != "" {
		if err := CheckRepoName(name); err != nil {
			return err
		}
	}
	l.Repo = name
	if canonical {
		return nil
	}
	if in.Resolve != nil {
		if resolved, ok := in.Resolve(name); ok {
			l.Repo = resolved
			return nil
		}
	}
	if name != "" || in.Repo != "" {
		l.Invisible, l.From = true, in.Repo
	}
	return nil
}

// CheckRepoName reports whether name can be a repo's name, and so a folder's.
func CheckRepoName(name string) error {
	if name == "" || name == "." || name == ".." {
		return fmt.Errorf("%q is not a repo name", name)
	}
	for _, c := range name {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && !strings.ContainsRune("_-.+~", c) {
			return fmt.Errorf("repo name %q has %q; use letters, digits and _ - . + ~", name, c)
		}
	}
	return nil
}

func checkPath(what, text string) error {
	if text == "" {
		return fmt.Errorf("empty %s name", what)
	}
	if strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c == 0x7f || c == ':' || c == '\\' }) {
		return fmt.Errorf("a %s name cannot hold ':', '\\' or a control character", what)
	}
	for segment := range strings.SplitSeq(text, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return fmt.Errorf("a %s name cannot have an empty, '.' or '..' segment", what)
		}
	}
	return nil
}

// Path returns the label's file, relative to its repo, with slashes.
func (l Label) Path() string { return path.Join(l.Package, l.Name) }

// Check returns the error that using an invisible label gives, or nil.
func (l Label) Check() error {
	if !l.Invisible {
		return nil
	}
	from := "the main repo"
	if l.From != "" {
		from = "@@" + l.From
	}
	return fmt.Errorf("no repo is visible as @%s from %s; add a bazel_dep or use_repo for it", l.Repo, from)
}

// String returns the label as Bazel's str() does: @@repo//package:name.
func (l Label) String() string {
	repo := l.Repo
	if l.Invisible {
		repo = fmt.Sprintf("[unknown repo '%s' requested from @@%s]", l.Repo, l.From)
	}
	return "@@" + repo + "//" + l.Package + ":" + l.Name
}
