package ecosystem

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"html"
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"

	nethtml "golang.org/x/net/html"

	"vendorer/fetch"
)

// python lists all wheels and source archives in one simple index (PEP 503), from
// whichever index they came.
type python struct{}

const (
	// PythonFolder holds the index.
	PythonFolder = "_vendorer/python"
	simpleFolder = PythonFolder + "/simple"
	// allFilesKey is one page of every file, for pip's --find-links.
	allFilesKey = PythonFolder + "/files.html"
	// FolderPage is the file that a server gives for a folder.
	FolderPage = "index.html"
)

func (python) Name() string { return "python" }

func (python) Sources(env map[string]string) []string { return (&pipOptions{}).indexes(env) }

// Identify knows wheels. A source archive cannot be told from any other.
func (p python) Identify(url string, _ []string) (Package, bool) {
	w, ok := parseWheel(path.Base(keyOf(url)))
	return Package{Ecosystem: p.Name(), Name: w.name, Version: w.version}, ok
}

func (python) Missed(string, []string) Want { return nil }

func (python) Sum(File, string) (string, error) { return "", nil }

func (python) Listings(files []File) map[string][]byte {
	files = slices.DeleteFunc(slices.Clone(files), func(file File) bool { return file.Key == "" || file.Name == "" || file.Name != projectName(file.Name) })
	if len(files) == 0 {
		return nil
	}
	projects := map[string][]File{}
	for _, file := range files {
		projects[file.Name] = append(projects[file.Name], file)
	}
	listings := map[string][]byte{allFilesKey: filesPage(allFilesKey, files)}
	var links []string
	for _, name := range slices.Sorted(maps.Keys(projects)) {
		key := path.Join(simpleFolder, name, FolderPage)
		listings[key] = filesPage(key, projects[name])
		links = append(links, fmt.Sprintf(`<a href="%s/">%[1]s</a>`, name))
	}
	listings[simpleFolder+"/"+FolderPage] = page(links)
	return listings
}

// filesPage returns the page at key. Its links are relative, so that it suits any address.
func filesPage(key string, files []File) []byte {
	var links []string
	for _, file := range files {
		target, requires := strings.Repeat("../", strings.Count(key, "/"))+escapeKey(file.Key), ""
		if !file.SHA256.IsZero() {
			target += "#sha256=" + file.SHA256.Hex()
		}
		if file.Requires != "" {
			requires = ` data-requires-python="` + html.EscapeString(file.Requires) + `"`
		}
		links = append(links, fmt.Sprintf(`<a href="%s"%s>%s</a>`, html.EscapeString(target), requires, html.EscapeString(path.Base(file.Key))))
	}
	return page(links)
}

func page(links []string) []byte {
	const head = `<!DOCTYPE html>
<html>
<head><meta charset="utf-8"><meta name="pypi:repository-version" content="1.0"><title>Python packages</title></head>
<body>
`
	return []byte(head + strings.Join(links, "<br>\n") + "\n</body>\n</html>\n")
}

// Relay joins the pages that the indexes have for a project, with links into the mirror.
func (p python) Relay(ctx context.Context, key string, sources func() []string, get Getter) ([]byte, []File, error) {
	name := path.Base(path.Dir(key))
	if key != path.Join(simpleFolder, name, FolderPage) || name != projectName(name) {
		return nil, nil, ErrNoListing
	}
	links, err := readIndexes(ctx, get, name, sources(), nil)
	var files []File
	for _, l := range links {
		if file := l.file(); public(l.url) != "" && !l.yanked {
			file.Key = keyOf(file.URL)
			files = append(files, file)
		}
	}
	if len(files) == 0 {
		return nil, nil, cmp.Or(err, fetch.ErrNotFound)
	}
	return filesPage(key, files), files, nil
}

func (python) Variables() []string {
	return strings.Fields("PIP_INDEX_URL PIP_EXTRA_INDEX_URL PIP_DISABLE_PIP_VERSION_CHECK RULES_PYTHON_PIP_ISOLATED PIP_TRUSTED_HOST PIP_NO_INDEX PIP_FIND_LINKS")
}

// Settings lifts the isolation in which rules_python runs pip, under which pip reads no
// variable. An index on pip's command line still wins over PIP_INDEX_URL, but not over
// PIP_NO_INDEX, which leaves pip with the page of all files.
func (python) Settings(endpoint Endpoint, files []File) []Setting {
	if !slices.ContainsFunc(files, func(file File) bool { return file.Source != "" }) {
		return nil
	}
	index := endpoint.URL + "/" + simpleFolder + "/"
	settings := []Setting{
		{"PIP_INDEX_URL", index}, {"PIP_EXTRA_INDEX_URL", index}, // in place of any in the user's pip.conf
		{"PIP_DISABLE_PIP_VERSION_CHECK", "1"}, {"RULES_PYTHON_PIP_ISOLATED", "0"},
	}
	if parsed, err := url.Parse(endpoint.URL); err == nil && parsed.Scheme == "http" {
		settings = append(settings, Setting{"PIP_TRUSTED_HOST", parsed.Host})
	}
	if endpoint.NoFolders || slices.ContainsFunc(files, func(file File) bool { return file.NamesSource }) {
		settings = append(settings, Setting{"PIP_NO_INDEX", "1"}, Setting{"PIP_FIND_LINKS", endpoint.URL + "/" + allFilesKey})
	}
	return settings
}

// link is a file of a project on the page of an index.
type link struct {
	distribution
	url, source, requires string
	sum                   fetch.Integrity
	yanked                bool
}

// file returns the link's file under a URL with no query, since pip reads a file's name from its path.
func (l link) file() File {
	file := File{
		Package: Package{Ecosystem: python{}.Name(), Name: l.name, Version: l.version, Source: cmp.Or(public(l.source), unhosted+"/python"), Requires: l.requires},
		URL:     cmp.Or(public(l.url), unhosted+"/python/"+escapeKey(l.filename)),
	}
	if l.sum.Algorithm() == "sha256" {
		file.SHA256 = l.sum
	}
	return file
}

// readIndexes returns a project's files on some indexes and on further pages. Like pip, it
// goes on after one that fails, so it may return both links and an error.
func readIndexes(ctx context.Context, get Getter, name string, indexes, pages []string) (links []link, failure error) {
	for i, source := range slices.Concat(indexes, pages) {
		address := source
		if i < len(indexes) {
			address = strings.TrimRight(source, "/") + "/" + name + "/"
		}
		base, err := url.Parse(address)
		if err != nil {
			failure = errors.Join(failure, errors.New("the address of an index is no URL"))
			continue
		}
		if base.Scheme == "file" && strings.HasSuffix(address, "/") {
			address += FolderPage
		}
		data, err := get(ctx, address)
		if err != nil && !errors.Is(err, fetch.ErrNotFound) {
			failure = errors.Join(failure, err)
		}
		for _, l := range parseLinks(base, data, name) {
			l.source = source
			links = append(links, l)
		}
	}
	return links, failure
}

func parseLinks(address *url.URL, data []byte, name string) (links []link) {
	base := address
	for tokens := nethtml.NewTokenizer(bytes.NewReader(data)); tokens.Next() != nethtml.ErrorToken; {
		token, attrs := tokens.Token(), map[string]string{}
		for _, attr := range token.Attr {
			attrs[attr.Key] = attr.Val
		}
		target, err := base.Parse(strings.TrimSpace(attrs["href"]))
		switch {
		case err != nil, attrs["href"] == "", public(target.String()) == "" && target.Scheme != address.Scheme: // no server may name a local file
		case token.Data == "base":
			base = target
		case token.Data == "a":
			d, ok := parseDistribution(path.Base(target.Path), name)
			if !ok {
				continue
			}
			algorithm, hex, _ := strings.Cut(target.Fragment, "=")
			if target.Fragment = ""; target.User == nil && target.Host == address.Host && target.Scheme == address.Scheme {
				target.User = address.User
			}
			_, yanked := attrs["data-yanked"]
			links = append(links, link{distribution: d, url: target.String(), requires: attrs["data-requires-python"], sum: parseHash(algorithm, hex), yanked: yanked})
		}
	}
	return links
}
