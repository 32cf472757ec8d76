package sbom

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"io"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	cdx "github.com/CycloneDX/cyclonedx-go"
	"github.com/google/uuid"

	"vendorer/fetch"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/gap"
	"vendorer/internal/plan"
	"vendorer/internal/redact"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/recipe"
)

// Options are what a bill of materials says beyond the plan.
type Options struct {
	Root        string // the workspace; files in it are named relative to it
	ToolVersion string
	// Pinned reports whether a vendored repo may hold edits by hand.
	Pinned func(repo string) bool
}

// WriteCycloneDX prints a plan's bill of materials as CycloneDX 1.6 JSON, and
// returns what the bill says that it lacks. It has no timestamp, and its serial
// number follows from its content.
func WriteCycloneDX(w io.Writer, p *plan.Plan, opts Options) ([]Omission, error) {
	b := builder{opts, p, edgesOf(p)}
	omitted := omissions(p, unidentified(p))
	bom := b.bom(omitted)
	var draft bytes.Buffer
	if err := encode(&draft, bom); err != nil {
		return nil, err
	}
	bom.SerialNumber = uuid.NewSHA1(uuid.NameSpaceOID, draft.Bytes()).URN()
	return omitted, encode(w, bom)
}

// unidentified returns the repos that fetch through programs, less those whose call says
// which version of which package they fetch: the bill names these, though it has no URL.
func unidentified(p *plan.Plan) gap.List {
	return slices.DeleteFunc(slices.Clone(p.Unlisted), func(g gap.Gap) bool {
		repo := p.Repo(g.Subject.Repo)
		return repo != nil && repo.Package.Version != ""
	})
}

func encode(w io.Writer, bom *cdx.BOM) error {
	return cdx.NewBOMEncoder(w, cdx.BOMFileFormatJSON).SetPretty(true).SetEscapeHTML(false).EncodeVersion(bom, cdx.SpecVersion1_6)
}

type builder struct {
	Options
	plan  *plan.Plan
	edges edges
}

// ref returns the bom-ref of a repo: its canonical name, as a label starts.
func ref(repo string) string { return "@@" + repo }

// listOf is for the library's optional lists, which are pointers.
func listOf[T any](items []T) *[]T {
	if len(items) == 0 {
		return nil
	}
	return &items
}

func (b builder) bom(omitted []Omission) *cdx.BOM {
	graph := b.plan.Graph
	root := graph.Root().File
	properties := []cdx.Property{{Name: "vendorer:bazel_version", Value: graph.Release.Version}}
	aggregate := cdx.CompositionAggregateComplete
	for _, omission := range omitted {
		properties = append(properties, cdx.Property{Name: "vendorer:not_listed", Value: omission.String()})
		aggregate = cdx.CompositionAggregateIncomplete
	}
	bom := cdx.NewBOM()
	bom.Metadata = &cdx.Metadata{
		Tools:      &cdx.ToolsChoice{Components: &[]cdx.Component{{Type: cdx.ComponentTypeApplication, Name: "vendorer", Version: b.ToolVersion}}},
		Component:  &cdx.Component{BOMRef: ref(""), Type: cdx.ComponentTypeApplication, Name: cmp.Or(root.Name, "_main"), Version: root.Version.String()},
		Properties: &properties,
	}
	bom.Compositions = &[]cdx.Composition{{Aggregate: aggregate, Dependencies: &[]cdx.BOMReference{cdx.BOMReference(ref(""))}}}
	bom.Components, bom.Dependencies = listOf(b.components()), listOf(b.edges.dependencies())
	return bom
}

func (b builder) components() []cdx.Component {
	var components []cdx.Component
	needed := b.edges.neededOutsideDevelopment()
	for _, m := range b.plan.Graph.Modules {
		if m.Builtin {
			components = append(components, cdx.Component{
				BOMRef: ref(m.RepoName), Type: cdx.ComponentTypeLibrary, Name: m.Name, Version: b.plan.Graph.Release.Version, Description: "Built into Bazel",
			})
		}
	}
	for _, repo := range b.plan.Repos {
		c := b.component(repo)
		if c.Scope = cdx.ScopeRequired; !needed[repo.Name] {
			c.Scope = cdx.ScopeExcluded
		}
		components = append(components, c)
	}
	slices.SortFunc(components, func(a, b cdx.Component) int { return strings.Compare(a.BOMRef, b.BOMRef) })
	return components
}

func (b builder) component(repo plan.Repo) cdx.Component {
	source := describe(repo)
	c := cdx.Component{BOMRef: ref(repo.Name), Type: cdx.ComponentTypeLibrary, Name: repo.Name}
	var properties []cdx.Property
	note := func(name, value string) {
		if value != "" {
			properties = append(properties, cdx.Property{Name: "vendorer:" + name, Value: value})
		}
	}
	if m := repo.Module; m != nil {
		c.Name, c.Version, c.PackageURL = m.Name, cmp.Or(m.Version.String(), m.File.Version.String()), packageURL(m)
		note("yanked", b.plan.Graph.Yanked[m.Key])
	} else if e := repo.Extension; e != nil {
		c.Name = strings.TrimPrefix(repo.Name, e.RepoName(""))
		note("extension", e.String())
	}
	if found := languagePackage(repo, source); c.PackageURL == "" && !found.IsZero() {
		c.Name, c.Version, c.PackageURL = found.Name, found.Version, found.String()
		if found.Type == "maven" || found.Type == "npm" { // scanners look for the namespace of these in the group
			slash := strings.LastIndex(found.Name, "/")
			c.Group, c.Name = found.Name[:max(0, slash)], found.Name[slash+1:]
		}
	}
	note("rule", source.Rule)
	note("path", b.relative(source.Path))
	if git := source.Git; git != nil {
		c.Version = cmp.Or(c.Version, git.Tag, git.Commit)
		note("git_revision", git.revision())
	}
	for _, content := range repo.Recipe.Labelled() {
		note("local_file", content.Label+" "+fetch.SHA256(content.Data).String())
	}
	if main := mainDownload(source); main != nil {
		c.Hashes = hashes(main.Integrity)
	}
	c.ExternalReferences, c.Pedigree, c.Properties = listOf(b.references(source)), b.pedigree(repo), listOf(properties)
	return c
}

// languagePackage returns the package of Go, Python, npm, Maven or Cargo that a repo is, if any.
func languagePackage(repo plan.Repo, source ListedRepo) purl.Package {
	found := cmp.Or(repo.Package, purl.OfCall(repo.Spec))
	if main := mainDownload(source); found.IsZero() && main != nil {
		return purl.OfDownload(main.URLs)
	}
	return found
}

// mainDownload returns the file that a repo is, if one stands for it all.
func mainDownload(source ListedRepo) *ListedFile {
	archives := slices.DeleteFunc(slices.Clone(source.Downloads), func(d ListedFile) bool { return d.Role != recipe.RoleArchive })
	switch {
	case len(archives) == 1:
		return &archives[0]
	case len(source.Downloads) == 1 && source.Git == nil:
		return &source.Downloads[0]
	}
	return nil
}

// packageURL names a module in its registry. One that is overridden, or comes
// from a registry on disk, has no name that holds elsewhere.
func packageURL(m *resolve.Module) string {
	registry := strings.TrimRight(redact.Secrets(m.Registry), "/")
	if !strings.HasPrefix(registry, "http") {
		return ""
	}
	name := "pkg:bazel/" + m.Name + "@" + url.QueryEscape(m.Version.String())
	if registry != workspace.DefaultRegistry {
		name += "?repository_url=" + strings.NewReplacer("%3A", ":", "+", "%20").Replace(url.QueryEscape(registry))
	}
	return name
}

func hashes(integrity fetch.Integrity) *[]cdx.Hash {
	if integrity.IsZero() {
		return nil
	}
	algorithm := cdx.HashAlgorithm("SHA-" + strings.TrimPrefix(integrity.Algorithm(), "sha"))
	return &[]cdx.Hash{{Algorithm: algorithm, Value: integrity.Hex()}}
}

func (b builder) references(source ListedRepo) []cdx.ExternalReference {
	var references []cdx.ExternalReference
	if git := source.Git; git != nil {
		references = append(references, cdx.ExternalReference{Type: cdx.ERTypeVCS, URL: b.link(git.Remote), Comment: git.revision()})
	}
	for _, download := range source.Downloads {
		for _, address := range download.URLs {
			references = append(references, cdx.ExternalReference{
				Type: cdx.ERTypeDistribution, URL: b.link(address), Comment: string(download.Role), Hashes: hashes(download.Integrity),
			})
		}
	}
	return references
}

// pedigree says how a repo differs from its source: a patch from a registry is
// linked, and one from the workspace is enclosed.
func (b builder) pedigree(repo plan.Repo) *cdx.Pedigree {
	var (
		patches []cdx.Patch
		notes   []string
	)
	for _, step := range repo.Recipe {
		switch {
		case step.Command != nil:
			notes = append(notes, "Changed by patch_cmds.")
		case step.Patch != nil && len(step.Patch.URLs) > 0:
			patches = append(patches, cdx.Patch{Type: cdx.PatchTypeUnofficial, Diff: &cdx.Diff{URL: b.link(redact.Secrets(step.Patch.URLs[0]))}})
		case step.Patch != nil:
			text := &cdx.AttachedText{ContentType: "text/x-diff", Encoding: "base64", Content: base64.StdEncoding.EncodeToString(step.Patch.Data)}
			patches = append(patches, cdx.Patch{Type: cdx.PatchTypeUnofficial, Diff: &cdx.Diff{Text: text}})
		}
	}
	if b.Pinned != nil && b.Pinned(repo.Name) {
		notes = append(notes, "Pinned: the vendored copy may hold edits that are not listed here.")
	}
	if len(patches)+len(notes) == 0 {
		return nil
	}
	return &cdx.Pedigree{Patches: listOf(patches), Notes: strings.Join(notes, " ")}
}

// relative keeps the checkout's place out of a path in it.
func (b builder) relative(path string) string {
	if inside, ok := paths.Within(b.Root, path); ok {
		return inside
	}
	return filepath.ToSlash(path)
}

var (
	scpPattern    = regexp.MustCompile(`^([\w.-]+@[\w.-]+):/?(.*)$`)
	notURLPattern = regexp.MustCompile("%[0-9A-Fa-f]{2}|[\\x00-\\x20\\x7f\"<>\\\\^`{|}%]")
)

// link turns what Bazel or git takes as an address into a valid URL reference.
func (b builder) link(address string) string {
	if u, err := url.Parse(address); err == nil && u.Scheme == "file" {
		path := filepath.FromSlash(u.Path)
		if !filepath.IsAbs(path) { // /C:/...
			path = strings.TrimPrefix(path, string(filepath.Separator))
		}
		if inside := b.relative(path); !filepath.IsAbs(filepath.FromSlash(inside)) {
			return (&url.URL{Path: inside}).String()
		}
	}
	address = scpPattern.ReplaceAllString(address, "ssh://$1/$2")
	return notURLPattern.ReplaceAllStringFunc(address, func(match string) string {
		if len(match) > 1 {
			return match
		}
		return url.PathEscape(match)
	})
}
