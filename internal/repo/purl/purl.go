// Package purl tells which package of a language a repo is, and names it by its
// package URL, as scanners of vulnerabilities know it. It goes by the attributes of
// the ruleset's rule, or else by the layout of the download's URL, and never by the
// host: a package from a private proxy has the same name.
package purl

import (
	"cmp"
	"net/url"
	"regexp"
	"strings"

	packageurl "github.com/package-url/packageurl-go"
	"go.starlark.net/starlark"

	"vendorer/internal/repo/repospec"
)

// Package is a package at one version. Its fields are as in a package URL.
type Package struct {
	Type string `json:"type"`
	// Name starts with the namespace and a slash, if there is one.
	Name    string `json:"name"`
	Version string `json:"version"`
	// Classifier and Packaging tell apart the files of one Maven artifact.
	Classifier string `json:"classifier,omitempty"`
	Packaging  string `json:"packaging,omitempty"`
}

// IsZero reports whether p stands for no package.
func (p Package) IsZero() bool { return p == Package{} }

// String returns the package URL.
func (p Package) String() string {
	var qualifiers packageurl.Qualifiers
	for _, q := range []packageurl.Qualifier{{Key: "classifier", Value: p.Classifier}, {Key: "type", Value: p.Packaging}} {
		if q.Value != "" {
			qualifiers = append(qualifiers, q)
		}
	}
	slash := strings.LastIndex(p.Name, "/")
	return packageurl.NewPackageURL(p.Type, p.Name[:max(0, slash)], p.Name[slash+1:], p.Version, qualifiers, "").ToString()
}

// ecosystem says how to know one kind of package. Either function returns a Package
// with no version if it does not see one.
type ecosystem struct {
	kind string // the type in a package URL
	// rules matches the names of the rules whose attributes fromCall reads.
	rules    *regexp.Regexp
	fromCall func(attr func(name string) string) Package
	// fromPath reads the decoded path of a download's URL.
	fromPath func(path string) Package
}

var ecosystems = []ecosystem{
	{"golang", regexp.MustCompile(`^go_repository$`), goCall, goPath},
	{"pypi", regexp.MustCompile(`^(whl_library|whl_archive|pip_archive)$`), pythonCall, pythonPath},
	{"npm", regexp.MustCompile(`^npm_import(_rule)?$`), npmCall, npmPath},
	{"cargo", nil, nil, cargoPath},
	{"maven", regexp.MustCompile(`^http_file$`), mavenCall, mavenPath},
}

// OfCall returns the package that the attributes of a rule's call name, if any.
func OfCall(spec repospec.Spec) Package {
	attr := func(name string) string {
		text, _ := starlark.AsString(spec.Get(name))
		return text
	}
	return first(func(e ecosystem) Package {
		if e.rules == nil || !e.rules.MatchString(strings.TrimLeft(spec.Rule.Name, "_")) {
			return Package{}
		}
		return e.fromCall(attr)
	})
}

// OfDownload returns the package that a file is, if one of its URLs tells.
func OfDownload(urls []string) Package {
	return first(func(e ecosystem) Package {
		for _, text := range urls {
			if parsed, err := url.Parse(text); err == nil {
				if found := e.fromPath(parsed.Path); found.Version != "" {
					return found
				}
			}
		}
		return Package{}
	})
}

func first(look func(ecosystem) Package) Package {
	for _, e := range ecosystems {
		if found := look(e); found.Name != "" && versionPattern.MatchString(found.Version) {
			found.Type = e.kind
			return found
		}
	}
	return Package{}
}

// versionPattern keeps out what stands where a version does but is none, such as the
// URL of a package from git, which may hold a log-in.
var versionPattern = regexp.MustCompile(`^\w[\w.+!~-]*$`)

// match returns the package whose name and version are the first two groups of the
// first pattern that matches text.
func match(text string, patterns ...*regexp.Regexp) Package {
	for _, pattern := range patterns {
		if m := pattern.FindStringSubmatch(text); m != nil {
			return Package{Name: m[1], Version: m[2]}
		}
	}
	return Package{}
}

func goCall(attr func(string) string) Package {
	return Package{Name: cmp.Or(attr("replace"), attr("importpath")), Version: cmp.Or(attr("version"), attr("tag"), attr("commit"))}
}

var (
	// A module's path starts at the first folder that is named like a host.
	goZip     = regexp.MustCompile(`/([a-z0-9-]+(?:\.[a-z0-9-]+)+(?:/[^@]+)?)/@v/(v[^/]+)\.zip$`)
	goCapital = regexp.MustCompile(`![a-z]`)
)

func goPath(path string) Package {
	return match(goCapital.ReplaceAllStringFunc(path, func(escape string) string { return strings.ToUpper(escape[1:]) }), goZip)
}

var (
	pythonPin       = regexp.MustCompile(`^\s*([\w.-]+)\s*(?:\[[^\]]*\])?\s*===?\s*([^\s;,\\]+)`)
	pythonWheel     = regexp.MustCompile(`/([\w.]+)-(\d[^/-]*)(?:-[^/-]+){3,4}\.whl(?:$|[\s#;])`)
	pythonSource    = regexp.MustCompile(`/packages/(?:[0-9a-f]{2}/[0-9a-f]{2}/[0-9a-f]{60}|source/./[^/]+)/([\w.-]+)-(\d[^/-]*)\.(?:tar\.gz|tar\.bz2|zip)$`)
	pythonSeparator = regexp.MustCompile(`[-_.]+`)
)

func pythonCall(attr func(string) string) Package {
	found := match(attr("requirement"), pythonPin, pythonWheel)
	if found.IsZero() {
		found = match("/"+attr("filename"), pythonWheel)
	}
	return normalPython(found)
}

func pythonPath(path string) Package { return normalPython(match(path, pythonWheel, pythonSource)) }

func normalPython(p Package) Package {
	p.Name = strings.ToLower(pythonSeparator.ReplaceAllString(p.Name, "-"))
	return p
}

var (
	// After a version, pnpm may list the peers that it was resolved with.
	npmVersion = regexp.MustCompile(`^\d+\.\d+\.\d+[^(_]*`)
	npmTarball = regexp.MustCompile(`/((?:@[^/]+/)?([^/@]+))/-/(?:@[^/]+/)?([^/]+)\.tgz$`)
)

func npmCall(attr func(string) string) Package {
	return Package{Name: attr("package"), Version: npmVersion.FindString(attr("version"))}
}

func npmPath(path string) Package {
	if m := npmTarball.FindStringSubmatch(path); m != nil {
		if version, ok := strings.CutPrefix(m[3], m[2]+"-"); ok {
			return Package{Name: m[1], Version: npmVersion.FindString(version)}
		}
	}
	return Package{}
}

var (
	crateDownload = regexp.MustCompile(`/([\w-]+)/(\d+\.\d+\.\d+[^/]*)/download$`)
	crateFile     = regexp.MustCompile(`/([\w-]+?)-(\d+\.\d+\.\d+[^/]*)\.crate$`)
)

func cargoPath(path string) Package { return match(path, crateDownload, crateFile) }

// mavenCall reads the path under which rules_jvm_external saves a file. Unlike a
// URL, that shows where the group starts.
func mavenCall(attr func(string) string) Package {
	if path, ok := strings.CutPrefix(attr("downloaded_file_path"), "v1/"); ok && !strings.HasPrefix(path, "http") {
		return mavenFile(path)
	}
	return Package{}
}

// mavenRoot matches the start of a URL's path up to the group, for the usual kinds
// of server: Artifactory, Nexus, the forges' and clouds' registries, and Central's kind.
var mavenRoot = regexp.MustCompile(`^.*?/(?:artifactory/[^/]+|repository/[^/]+|content/(?:repositories|groups)/[^/]+|packages/maven|maven/v1|maven2|m2)/`)

// mavenGroup finds the group on another server, as it starts with a top-level domain.
var mavenGroup = regexp.MustCompile(`/((?:com|org|net|io|dev|edu|info|javax|jakarta|androidx)/.*)`)

func mavenPath(path string) Package {
	if root := mavenRoot.FindString(path); root != "" {
		return mavenFile(path[len(root):])
	}
	if m := mavenGroup.FindStringSubmatch(path); m != nil {
		return mavenFile(m[1])
	}
	return Package{}
}

var (
	mavenLayout = regexp.MustCompile(`^(.+)/([^/]+)/([^/]+)/([^/]+?)\.(jar|aar|war|pom|exe|zip|klib|so|dll|dylib|tar\.gz)$`)
	// In the name of a snapshot's file, a time and a number stand for SNAPSHOT.
	mavenSnapshot = regexp.MustCompile(`-\d{8}\.\d{6}-\d+`)
)

// mavenFile reads GROUP/ARTIFACT/VERSION/ARTIFACT-VERSION[-CLASSIFIER].PACKAGING.
func mavenFile(path string) Package {
	m := mavenLayout.FindStringSubmatch(path)
	if m == nil {
		return Package{}
	}
	group, artifact, version, file, packaging := m[1], m[2], m[3], m[4], m[5]
	if strings.HasSuffix(version, "-SNAPSHOT") {
		file = mavenSnapshot.ReplaceAllString(file, "-SNAPSHOT")
	}
	classifier, ok := strings.CutPrefix(file+"-", artifact+"-"+version+"-")
	if !ok {
		return Package{}
	}
	if packaging == "jar" {
		packaging = ""
	}
	return Package{Name: strings.ReplaceAll(group, "/", ".") + "/" + artifact, Version: version, Classifier: strings.TrimSuffix(classifier, "-"), Packaging: packaging}
}
