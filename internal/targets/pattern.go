package targets

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/targets/loading"
	"vendorer/internal/workers"
)

// pattern is a target pattern. Its label has no name if it is a wildcard.
type pattern struct {
	label.Label
	negative, recursive bool
}

func parsePattern(text string, in label.Context) (p pattern, err error) {
	rest, negative := strings.CutPrefix(text, "-")
	folder, name, _ := strings.Cut(rest, ":")
	if top, ok := strings.CutSuffix(folder, "..."); ok && strings.HasSuffix(top, "/") {
		folder, p.recursive = strings.TrimSuffix(top, "/"), true
		if !strings.Contains(folder, "//") {
			folder += "/"
		}
	}
	wildcard := p.recursive || name == "all" || name == "*" || name == "all-targets"
	if wildcard {
		rest = folder + ":all"
	}
	if p.Label, err = label.Parse(rest, in); err != nil {
		return p, fmt.Errorf("%q is not a target pattern: %w", text, err)
	}
	if p.negative = negative; wildcard {
		p.Name = ""
	}
	return p, nil
}

// covers reports whether a pattern takes in a target. With no name, that stands
// for a package, which only a recursive pattern keeps Bazel from loading.
func (p pattern) covers(name label.Label) bool {
	switch {
	case name.Repo != p.Repo:
		return false
	case p.recursive:
		return p.Package == "" || strings.HasPrefix(name.Package+"/", p.Package+"/")
	}
	return name.Name != "" && name.Package == p.Package && (p.Name == "" || p.Name == name.Name)
}

// expand returns the targets of a pattern, each package's in the order of their
// names, and after them the package as a label with no name. keeps chooses among the
// targets of a wildcard, and dropped rules out a package or a single target. What
// cannot be loaded is left for the visit of that to report.
func (w *walker) expand(ctx context.Context, p pattern, keeps func(*loading.Target) bool, dropped func(label.Label) bool) []label.Label {
	if p.Name != "" {
		return slices.DeleteFunc([]label.Label{p.Label}, dropped)
	}
	folders := []string{p.Package}
	if p.recursive && !p.Invisible {
		if below, err := w.loader.PackagesBelow(ctx, p.Repo, p.Package); err == nil && (len(below) > 0 || p.Package == "") {
			folders = below
		}
	}
	found := make([][]label.Label, len(folders))
	workers.Each(nodesAtOnce, len(folders), func(i int) {
		name := p.Label
		name.Package = folders[i]
		if dropped(name) {
			return
		}
		pkg, _ := w.loader.Package(ctx, name)
		for _, t := range pkg.Rules {
			if t.Class.Native() != "package_group" && keeps(t) {
				found[i] = append(found[i], t.Label)
			}
		}
		slices.SortFunc(found[i], func(a, b label.Label) int { return strings.Compare(a.Name, b.Name) })
		found[i] = append(found[i], name)
	})
	return slices.Concat(found...)
}

// registered returns what patterns of module files or flags name, as expand does. A
// wildcard takes in the targets of one built-in rule.
func (w *walker) registered(ctx context.Context, patterns []Registered, kind string) []label.Label {
	found := make([][]label.Label, len(patterns))
	workers.Each(reposAtOnce, len(patterns), func(i int) {
		r := patterns[i]
		found[i], _ = w.patterns.Get(ctx, &w.tasks, Registered{r.Repo, kind + " " + r.Pattern}, r.Pattern, func(ctx context.Context) ([]label.Label, error) {
			in, err := w.loader.Context(ctx, r.Repo)
			if err != nil {
				return []label.Label{{Repo: r.Repo}}, nil //nolint:nilerr // the visit of its package reports it
			}
			p, err := parsePattern(r.Pattern, in)
			if err != nil || p.negative {
				return nil, err // Bazel refuses it, and so fetches nothing
			}
			return w.expand(ctx, p, func(t *loading.Target) bool { return t.Class.Native() == kind }, func(label.Label) bool { return false }), nil
		})
	})
	return slices.Concat(found...)
}
