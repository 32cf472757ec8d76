package mirror

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/mirror/store"
	"vendorer/internal/redact"
)

const (
	// QueryRoute is where the downloader config sends a URL with a query. A
	// static server would ignore the query and give another URL's file; here
	// it has none, and vendorer's own server takes the route off again.
	QueryRoute = "/" + store.Private + "/query"
	// ConfigName is the downloader config's name in a workspace.
	ConfigName = "mirror.cfg"
	// maxShownLines is how many lines are worth pasting rather than importing.
	maxShownLines = 24
)

// Endpoint is a web server that serves a mirror.
type Endpoint struct {
	// URL is where the mirror's top is, as ParseEndpointURL leaves it.
	URL string
	// Static says that the server knows nothing of the index.
	Static bool
	// Bucket says that it resolves no dot segments, gives no page for a folder,
	// and may read a plus sign in a path as a space, as Amazon's S3 does.
	Bucket bool
	// GitTemplate is a folder that holds the GitConfig for URL. If it is empty,
	// that is taken to be in the workspace.
	GitTemplate string
}

// ParseEndpointURL checks the URL of a mirror's top, and drops a final slash.
func ParseEndpointURL(text string) (string, error) {
	clean, err := CleanURL(text)
	if parsed, parseErr := url.Parse(text); err != nil || parseErr != nil || parsed.Scheme == gitScheme || strings.ContainsAny(text, "?#") {
		return "", errors.New("want a URL such as http://HOST:PORT or https://HOST/PATH")
	} else if parsed.User != nil {
		return "", errors.New("credentials do not belong in the URL; put them in .netrc")
	}
	return strings.TrimRight(clean, "/"), nil
}

// DownloaderConfig returns the downloader config that sends every download
// to endpoint. Bazel tries the rules that match in order, and for a registry's
// files only the first.
func (x *Index) DownloaderConfig(endpoint Endpoint) string {
	const credentials = `(?:[^/?]*@)?`
	literal := strings.NewReplacer(`\`, `\\`, `$`, `\$`)
	var out strings.Builder
	ambiguous := x.ambiguousPatterns()
	rule := func(name Name, e *Entry) {
		if ambiguous[name.pattern()] {
			return
		}
		fmt.Fprintf(&out, "rewrite %s%s(?:#.*)? %s\n", credentials, name.pattern(), literal.Replace(endpoint.URL+"/"+EscapePath(e.Key())))
	}
	hasFolders := false
	for _, e := range x.Entries() {
		if !endpoint.Static || e.IsGit() {
			continue
		}
		hasFolders = hasFolders || e.Kind == File && !e.Aside && e.Name().isFolder()
		if key := e.Key(); key != "" && (e.Aside || endpoint.Bucket && strings.Contains(key, "+")) {
			rule(nameAsStored(e.URL), e)
		}
		for _, need := range e.Needs {
			if held := x.meeting(need); need.AsWritten != "" && held != nil && held.Kind == File && (held.Aside || endpoint.Bucket) {
				rule(nameOf(need.AsWritten), held)
			}
		}
	}
	if endpoint.Bucket && hasFolders {
		fmt.Fprintf(&out, "rewrite %s([^?]*/) %s/$1%s\n", credentials, literal.Replace(endpoint.URL), ecosystem.FolderPage)
	}
	fmt.Fprintf(&out, "rewrite %s([^?]*) %s/$1\n", credentials, literal.Replace(endpoint.URL))
	fmt.Fprintf(&out, "rewrite %s(.*\\?.*) %s/$1\n", credentials, literal.Replace(endpoint.URL+QueryRoute))
	return out.String()
}

// ambiguousPatterns returns those that would lead to several files, whose URLs differ
// only in a hidden value. Only vendorer's own server can tell which one is meant.
func (x *Index) ambiguousPatterns() map[string]bool {
	first, ambiguous := map[string]fetch.Integrity{}, map[string]bool{}
	for _, e := range x.entries {
		if e.Kind != File || !strings.Contains(e.URL, "?") {
			continue
		}
		pattern := nameAsStored(e.URL).pattern()
		if sum, seen := first[pattern]; !seen {
			first[pattern] = e.SHA256
		} else if sum != e.SHA256 {
			ambiguous[pattern] = true
		}
	}
	return ambiguous
}

// OwnRules returns the rewrites of config that lead to a mirror. It knows the
// mirror's address from the rule for queries that Index.DownloaderConfig writes.
func OwnRules(config *fetch.DownloaderConfig) []fetch.Directive {
	var mirrors []string
	for _, d := range config.Directives() {
		if endpoint, found := strings.CutSuffix(d.Replacement, QueryRoute+"/$1"); found {
			mirrors = append(mirrors, endpoint+"/")
		}
	}
	return slices.DeleteFunc(config.Directives(), func(d fetch.Directive) bool {
		return !slices.ContainsFunc(mirrors, func(endpoint string) bool { return strings.HasPrefix(d.Replacement, endpoint) })
	})
}

// pattern returns a regular expression, in Java's syntax, for the spellings
// of a name.
func (n Name) pattern() string {
	path, _, _ := strings.Cut(string(n), "?")
	segments := strings.Split(path, "/")
	var out strings.Builder
	out.WriteString(regexp.QuoteMeta(segments[0]))
	for _, segment := range segments[1:] {
		out.WriteByte('/')
		for _, c := range []byte(unescape(segment)) {
			switch itself := regexp.QuoteMeta(string(rune(c))); {
			case bare(c):
				out.WriteString(itself)
			case c > ' ' && c <= '~' && !strings.ContainsRune("/?#", rune(c)):
				fmt.Fprintf(&out, "(?:%s|(?i:%%%02X))", itself, c)
			default:
				fmt.Fprintf(&out, "(?i:%%%02X)", c)
			}
		}
	}
	return out.String() + mapSecrets(string(n[len(path):]), regexp.QuoteMeta, func(value string) string {
		if redact.Hash(value) != value { // it was stored as it is
			return regexp.QuoteMeta(value)
		}
		return "[^&]*"
	})
}

// ServedLines returns the lines of .bazelrc for a served mirror. flag is the
// release's name for the downloader config's flag, without dashes.
func (x *Index) ServedLines(endpoint Endpoint, flag string) (string, error) {
	template := cmp.Or(endpoint.GitTemplate, WorkspaceVariable+"/"+GitTemplateName)
	return commonLines(slices.Concat([]string{"--" + flag + "=" + ConfigName}, x.gitFlags(endpoint.URL, template), x.toolFlags(endpoint)))
}

// LocalLines returns the lines of .bazelrc that use a folder mirror with no
// server. If they are many, it returns one that imports them.
func (x *Index) LocalLines(folder *store.Folder) (string, error) {
	lines, err := localLines(folder, x, x.links().distdirs)
	if err != nil || strings.Count(lines, "\n") <= maxShownLines {
		return lines, err
	}
	word, err := bazelrc.Quote(filepath.ToSlash(folder.Path(localRC)))
	return "import " + word + "\n", err
}

func localLines(folder *store.Folder, index *Index, distdirs int) (string, error) {
	flags := []string{"--vendor_dir=" + filepath.ToSlash(folder.Path(localFolder))}
	for slot := range distdirs {
		flags = append(flags, "--distdir="+filepath.ToSlash(folder.Path(distdirsFolder+"/"+strconv.Itoa(slot+1))))
	}
	endpoint := Endpoint{URL: FileURL(folder.Path(""))}
	return commonLines(slices.Concat(flags, index.gitFlags(endpoint.URL, folder.Path(localTemplate)), index.toolFlags(endpoint)))
}

func commonLines(flags []string) (string, error) {
	var out strings.Builder
	for _, flag := range flags {
		word, err := bazelrc.Quote(flag)
		if err != nil {
			return "", err
		}
		out.WriteString("common " + word + "\n")
	}
	return out.String(), nil
}

// FileURL returns the URL of an absolute path.
func FileURL(path string) string {
	return "file:///" + EscapePath(strings.TrimPrefix(filepath.ToSlash(path), "/"))
}
