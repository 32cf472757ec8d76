// Package sbom says what a workspace is built from: as a list of downloads, and
// as a CycloneDX bill of materials. Both come from a plan alone, are the same
// bytes for the same plan, name what they leave out, and hold no credentials.
//
// Registries record no licences, so the bill has none. A Maven artifact that is not pinned has
// no repo of its own, and is not named. A package from a local path, or an npm package or crate
// from git, has no package URL.
package sbom

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/gap"
	"vendorer/internal/plan"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
)

// Listing is every download of a plan.
type Listing struct {
	Repos []ListedRepo `json:"repos"` // sorted
	// RegistryFiles are those that resolution reads from a server, sorted.
	RegistryFiles []ListedFile `json:"registry_files"`
	NotListed     []Omission   `json:"not_listed"`
}

// ListedRepo is where one repo comes from.
type ListedRepo struct {
	Name      string       `json:"name"`             // canonical
	Module    string       `json:"module,omitempty"` // NAME@VERSION
	Rule      string       `json:"rule,omitempty"`
	Path      string       `json:"path,omitempty"` // of a repo that is a folder on disk
	Git       *Git         `json:"git,omitempty"`
	Downloads []ListedFile `json:"downloads"`
}

// ListedFile is one file. Any of its URLs gives it.
type ListedFile struct {
	Role      recipe.Role     `json:"role,omitempty"`
	URLs      []string        `json:"urls"`
	Integrity fetch.Integrity `json:"integrity,omitzero"`
}

// Git is a revision of a git repository.
type Git struct {
	Remote string `json:"remote"`
	Commit string `json:"commit,omitempty"`
	Tag    string `json:"tag,omitempty"`
	Branch string `json:"branch,omitempty"`
}

// Omission is something whose downloads are not known.
type Omission struct {
	Name   string   `json:"name"` // of a repo or an extension
	Repos  []string `json:"repos,omitempty"`
	Reason string   `json:"reason"`
	Fix    string   `json:"fix,omitempty"`
	// OutOfScope is set if nobody asked for it, or the user has it ignored.
	OutOfScope bool `json:"out_of_scope"`
	// Unselected is set for the first of those: no build that is covered uses it.
	Unselected bool `json:"-"`
}

func (o Omission) String() string {
	if o.Fix == "" {
		return o.Name + ": " + o.Reason
	}
	return fmt.Sprintf("%s: %s (%s)", o.Name, o.Reason, o.Fix)
}

// List returns the downloads of all repos of a plan, vendored or not.
func List(p *plan.Plan) Listing {
	l := Listing{Repos: []ListedRepo{}, RegistryFiles: []ListedFile{}, NotListed: omissions(p, p.Unlisted)}
	for _, repo := range p.Repos {
		l.Repos = append(l.Repos, describe(repo))
	}
	for _, file := range p.Graph.RegistryFiles {
		if file.Found && !strings.HasPrefix(file.URL, "file:") {
			l.RegistryFiles = append(l.RegistryFiles, ListedFile{URLs: []string{redact.Secrets(file.URL)}, Integrity: fetch.SHA256(file.Data)})
		}
	}
	return l
}

func describe(repo plan.Repo) ListedRepo {
	described := ListedRepo{Name: repo.Name, Module: repo.ModuleKey(), Rule: repo.Spec.Rule.Name, Downloads: []ListedFile{}}
	if repo.Spec.Rule.IsLocal() {
		described.Path, _ = starlark.AsString(repo.Spec.Get("path"))
	}
	if git := repo.Recipe.Git(); git != nil {
		described.Git = &Git{redact.Secrets(git.Remote), cmp.Or(git.Commit, git.Got), git.Tag, git.Branch}
	}
	for _, download := range repo.Downloads() {
		d := ListedFile{Role: download.Role, Integrity: download.Integrity}
		for _, address := range download.URLs {
			d.URLs = append(d.URLs, redact.Secrets(address))
		}
		described.Downloads = append(described.Downloads, d)
	}
	return described
}

// omissions picks from the gaps of the tree those that are gaps of knowledge
// too: a repo that is only left out of the tree is still listed. It adds
// unlisted, which are some of the repos whose rules fetch through programs.
func omissions(p *plan.Plan, unlisted gap.List) []Omission {
	all, named := []Omission{}, map[string]bool{}
	for _, g := range p.Gaps {
		repo := p.Repo(g.Subject.Repo)
		known := repo != nil && (repo.Recipe != nil && !repo.Recipe.IsBazels() || g.Cause.IsChoice() && len(repo.Feeds) > 0)
		if !known && g.Cause != gap.Settings && g.Cause != gap.Local {
			all = append(all, Omission{g.Subject.String(), g.Repos, redact.Secrets(g.Reason), redact.Secrets(g.Fix), g.Cause.IsChoice(), g.Cause == gap.Unselected})
			named[g.Subject.Repo] = true
		}
	}
	for _, g := range unlisted {
		all = append(all, Omission{Name: g.Subject.String(), Reason: g.Reason})
	}
	for _, repo := range p.Repos {
		name := "@@" + repo.Name
		if git := repo.Recipe.Git(); git != nil && (git.Submodules || git.RecursiveSubmodules) {
			all = append(all, Omission{Name: name, Reason: "its git submodules, if it has any, are named only in its checkout"})
		}
		if repo.Recipe.IsBazels() && !named[repo.Name] {
			all = append(all, Omission{Name: name, Reason: "only Bazel can run its rule, so its downloads are not known"})
		}
	}
	slices.SortStableFunc(all, func(a, b Omission) int { return strings.Compare(a.Name, b.Name) })
	return all
}

// WriteText prints a line for each URL, with four fields between tabs: the
// repo, the role, the URL, and the checksum or revision. NotListed is left to
// the caller, so that every line has that shape.
func (l Listing) WriteText(w io.Writer) error {
	var out bytes.Buffer
	line := func(repo, role, address, check string) {
		fmt.Fprintf(&out, "%s\t%s\t%s\t%s\n", repo, role, oneField(address), oneField(cmp.Or(check, "-")))
	}
	for _, repo := range l.Repos {
		name := "@@" + repo.Name
		if git := repo.Git; git != nil {
			line(name, "git", git.Remote, git.revision())
		}
		for _, download := range repo.Downloads {
			for _, address := range download.URLs {
				line(name, string(download.Role), address, download.Integrity.String())
			}
		}
	}
	for _, file := range l.RegistryFiles {
		line("-", "registry", file.URLs[0], file.Integrity.String())
	}
	_, err := w.Write(out.Bytes())
	return err
}

func (g Git) revision() string {
	switch {
	case g.Commit != "":
		return g.Commit
	case g.Tag != "":
		return "tag:" + g.Tag
	}
	return "branch:" + g.Branch
}

var spacePattern = regexp.MustCompile(`[\x00-\x20\x7f]`)

func oneField(text string) string { return spacePattern.ReplaceAllStringFunc(text, url.PathEscape) }
