// Package ecosystem knows the package managers that repo rules run, and whose
// downloads Bazel's downloader never sees. For each it can tell what a command
// fetches, get that and check it against the lock file, list what a mirror holds in
// the tool's own protocol, and point the tool there.
//
// The files of a package lie in a mirror like any download, under their upstream
// URLs. This package knows nothing else of mirrors.
//
// These are not covered: a requirement that is a URL or has no exact version, what pip fetches
// to build a source archive, go install PACKAGE@VERSION, and a rule of the user's own that sets
// GOPROXY or passes --isolated.
package ecosystem

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/limits"
)

// Ecosystem is one package manager.
type Ecosystem interface {
	// Name is what Package.Ecosystem holds.
	Name() string
	// Read says what a command fetches, or is false if it runs another tool. It reads
	// the files that the command names, so it must be called while those exist.
	Read(Command) (Reading, bool)
	// Sources returns the proxies or indexes that the tool asks in an environment.
	Sources(env map[string]string) []string
	// Identify tells the package of a file by its URL, which may lie below one of sources.
	Identify(url string, sources []string) (Package, bool)
	// Missed returns what to fetch for a URL that the tool was not served, or nil
	// if that file alone will do.
	Missed(url string, sources []string) Want
	// Sum returns Package.Sum for a file, and fails if it is not what its URL says.
	Sum(file File, path string) (string, error)

	// Listings returns the files through which the tool finds these, by their keys.
	Listings(files []File) map[string][]byte
	// Relay answers a request for a listing from upstream, for a mirror that records.
	// It also returns the files that the answer leads to. The key of any other file
	// gives ErrNoListing.
	Relay(ctx context.Context, key string, sources func() []string, get Getter) ([]byte, []File, error)
	// Settings returns the variables that point the tool at a mirror, in the order of
	// Variables, which lists all that it may return. The first says where the mirror is.
	Settings(endpoint Endpoint, files []File) []Setting
	Variables() []string
}

// All returns the ecosystems.
func All() []Ecosystem { return []Ecosystem{golang{}, python{}} }

// Package says which package a file of a mirror belongs to.
type Package struct {
	Ecosystem string `json:"ecosystem"`
	// Name and Version are empty for an entry that only names a Source to record from.
	Name    string `json:"name,omitempty"`
	Version string `json:"version,omitempty"`
	// Source is the proxy or index that the tool asks. It is empty if only Bazel's
	// downloader is known to want the file.
	Source string `json:"source,omitempty"`
	// Sum is the file's hash in the tool's own form, if it has one.
	Sum string `json:"sum,omitempty"`
	// Requires is the range of interpreters that the file suits.
	Requires string `json:"requires,omitempty"`
	// NamesSource is set if the tool is told Source in a way that wins over its variables.
	NamesSource bool `json:"names_source,omitempty"`
}

// File is one file of a package.
type File struct {
	Package
	URL string
	// Key is its path in a mirror, or "" if the tool cannot be given it there.
	Key    string
	SHA256 fetch.Integrity
}

// Command is a program that a rule runs.
type Command struct {
	Args []string
	Env  map[string]string
	Dir  string
	// RepoEnv is the environment that the rule itself was given.
	RepoEnv map[string]string
}

// Reading is what a command fetches.
type Reading struct {
	Wants []Want
	// Uncovered says why a mirror with the wants may not be enough, or is empty.
	Uncovered string
}

// Workspace is what a want needs to know of the build.
type Workspace struct {
	platforms []Platform
	goLocks   []goLock
}

// NewWorkspace returns a workspace that is built on some platforms. Its lock files
// are among the paths in files.
func NewWorkspace(platforms []Platform, files []string) Workspace {
	return Workspace{platforms, readGoLocks(files)}
}

// Platform has Bazel's name for an OS, and Go's for a CPU.
type Platform struct{ OS, Arch string }

// Want is one version of a package, as a lock file has it.
type Want interface {
	// String names it for people. Wants with one ID are the same.
	String() string
	ID() string
	// Package is what all of its files have in common.
	Package() Package
	// Among returns its own among the files that a mirror has of that name, and
	// whether they are all that is needed.
	Among(w Workspace, held []File) (own []File, enough bool)
	// Fetch returns all of its files, checked, or an error.
	Fetch(ctx context.Context, w Workspace, from Upstream) ([]Download, error)
	// Shortfall says why these files of it may not be enough, or is empty.
	Shortfall(files []File) string
}

// Download is a checked file on its way into a mirror.
type Download struct {
	File
	Path string
	// Varies is set if upstream may give other bytes for it each time, and any will do.
	Varies bool
}

// Upstream is how packages are fetched.
type Upstream struct {
	Client *fetch.Client
	Limits limits.Limits
	// NewPath returns an unused path that lasts as long as the downloads are needed.
	NewPath func() string
}

func (u Upstream) fetch(ctx context.Context, url string, sum fetch.Integrity) (fetch.Blob, error) {
	return u.Client.Fetch(ctx, fetch.Request{URLs: []string{url}, Integrity: sum, MaxBytes: u.Limits.ArchiveBytes, MaxBytesFlag: limits.ArchiveBytesFlag})
}

// Getter returns the bytes at a URL.
type Getter func(ctx context.Context, url string) ([]byte, error)

// Endpoint is where a tool finds a mirror.
type Endpoint struct {
	URL string // http, https or file, with no final slash
	// NoFolders is set if a folder's URL is not answered with its index.html.
	NoFolders bool
}

// Setting is an environment variable.
type Setting struct{ Name, Value string }

// ErrNoListing is the error of Ecosystem.Relay for a key that is not its own.
var ErrNoListing = errors.New("not a listing")

// unhosted stands for the source of what came from no web server, such as a folder or git.
const unhosted = "https://unhosted.invalid"

func refusal(want Want, cause error) error {
	return fmt.Errorf("%s is refused: %w\nif the lock file is right, its source cannot be trusted; if not, write the lock file again", want, cause)
}

// public returns an http URL less its login, query, fragment and final slash, or "" for any other.
func public(text string) string {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Host == "" {
		return ""
	}
	return strings.TrimRight(parsed.Scheme+"://"+parsed.Host+parsed.EscapedPath(), "/")
}

// keyOf returns the path in a mirror of a URL that has no query.
func keyOf(text string) string {
	_, rest, _ := strings.Cut(text, "://")
	if decoded, err := url.PathUnescape(rest); err == nil {
		return decoded
	}
	return rest
}

// escapeKey spells a key for a URL that any server reads alike, and no list of URLs splits.
func escapeKey(key string) string {
	return strings.NewReplacer("+", "%2B", ",", "%2C").Replace((&url.URL{Path: key}).EscapedPath())
}

// toolName returns a program's name, less folder, extension and version.
func toolName(program string) string {
	name := strings.ToLower(path.Base(strings.ReplaceAll(program, `\`, "/")))
	return strings.TrimRight(strings.TrimSuffix(name, ".exe"), "0123456789.")
}
