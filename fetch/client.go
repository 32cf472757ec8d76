// Package fetch gets bytes by URL and checksum, and files from git, as Bazel
// would get them.
//
// A download with a checksum is looked for in the cache, in Bazel's repository
// cache, in the distdirs, and then at its URLs as the downloader config
// rewrites them. Wherever it is found, it is hashed before it is handed out. A
// download without a checksum always asks its URLs, unless the client is
// offline: then it gets the last answer that they gave.
//
// Credentials are chosen for each request, after rewriting and again at each
// redirect. They appear in no error and in no cache entry.
//
// Any number of goroutines may share a Client, and any number of processes a
// cache. A process may be killed at any moment.
//
// A download is resumed within a run; after a kill it starts over. Unlike Bazel 7, a client
// tries a registry's file at every rewritten URL, hides a URL's login from the config's
// patterns, and matches host names in any case. As in Bazel, a redirect is neither rewritten
// nor blocked.
//
// Git sources are fetched by the installed git, with no terminal. The user's settings decide
// how a remote is reached, but not the bytes: only the repository's own .gitattributes apply.
// The limits on archives do not.
package fetch

import (
	"cmp"
	"fmt"
	"net/http"
	"sync"
	"time"

	"vendorer/internal/limits"
	"vendorer/internal/process/environ"
)

// What the zero values of Options stand for.
const (
	DefaultRetries                 = 5
	DefaultStallTimeout            = 30 * time.Second
	DefaultCredentialHelperTimeout = 10 * time.Second
)

// Options configures a Client.
type Options struct {
	// CacheDir is made when first needed. Without one nothing is written, so
	// Fetch finds only files that are on disk already and Checkout fails.
	CacheDir string
	// RepositoryCache and Distdirs are Bazel's. They are only read, and what
	// is found there is copied into the cache.
	RepositoryCache string
	Distdirs        []string
	// Offline forbids the network. file: URLs and local git remotes still work.
	Offline bool

	// Config may be nil.
	Config *DownloaderConfig
	// Locate, if set, is asked about each http(s) URL of Fetch and Bytes before
	// Config is. It may return a file: URL to read in its place, "" to go on as
	// usual, or the URL's failure, which may wrap ErrNotFound.
	Locate func(url string) (string, error)
	// GitMirrors are base URLs, http(s) or file:, under which Checkout first
	// looks for a remote's GitMirrorPath.
	GitMirrors []string

	// CredentialHelpers are values of Bazel's --credential_helper: [SCOPE=]PATH.
	CredentialHelpers       []string
	CredentialHelperTimeout time.Duration
	// Workspace is where helpers run, what %workspace% in their paths means,
	// and the base of a relative netrc path.
	Workspace string
	// CAFiles hold PEM certificates to trust besides the system's.
	CAFiles []string

	// Retries is how often a URL is asked again after a failure that may
	// pass. Zero means DefaultRetries; a negative number means none.
	Retries int
	// NetworkRetries takes the place of Retries, if it is more, after a
	// connection that could not be made or that broke.
	NetworkRetries int
	// StallTimeout ends a request that gets no byte for this long.
	StallTimeout time.Duration
	// MaxRedirects bounds the redirects of one request. Zero means 40.
	MaxRedirects int

	// Env, as from os.Environ, names the proxies, NETRC, HOME and PATH. It is
	// also the environment of git and of credential helpers.
	Env       []string
	UserAgent string
	// Warn may be nil, and may be called concurrently.
	Warn func(string)
}

// Client fetches files. It is safe for concurrent use.
type Client struct {
	options     Options
	env         environment
	proxy       proxyFunc
	cache       *cache
	credentials *credentials
	transport   func() (*http.Transport, error)
	typedFiles  func() map[string][]string
	firstDelay  time.Duration // before the first retry
	buffers     sync.Pool     // of *copyBuffer

	blobs     flights[Blob]
	contents  flights[[]byte]
	snapshots flights[snapshot]
	revisions sync.Map // key of a git source -> its commit, so that a branch means one commit for a whole run
	warned    sync.Map
}

// New checks options and returns a Client. It does no I/O.
func New(options Options) (*Client, error) {
	options.Retries = max(0, cmp.Or(options.Retries, DefaultRetries))
	options.StallTimeout = cmp.Or(options.StallTimeout, DefaultStallTimeout)
	options.CredentialHelperTimeout = cmp.Or(options.CredentialHelperTimeout, DefaultCredentialHelperTimeout)
	options.MaxRedirects = cmp.Or(options.MaxRedirects, int(limits.Default().Redirects))
	options.UserAgent = cmp.Or(options.UserAgent, "vendorer")
	c := &Client{
		options:    options,
		env:        append(environment{}, options.Env...), // never nil, which to os/exec means this process's
		cache:      newCache(options.CacheDir),
		firstDelay: 100 * time.Millisecond,
	}
	c.proxy = c.env.proxies()
	c.transport = sync.OnceValues(c.newTransport)
	c.typedFiles = sync.OnceValue(c.listTypedFiles)
	var err error
	if c.credentials, err = newCredentials(options, c.env, c.warnf); err != nil {
		return nil, err
	}
	if options.Config != nil {
		for _, warning := range options.Config.warnings {
			c.warnf("%s", warning)
		}
	}
	return c, nil
}

// Close tidies the cache and lets TrimCache proceed, after which the path of a
// Blob may be gone. Nothing is lost if a process exits without it.
func (c *Client) Close() error { return c.cache.close() }

// warnf gives each distinct warning once.
func (c *Client) warnf(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if _, seen := c.warned.LoadOrStore(message, true); !seen && c.options.Warn != nil {
		c.options.Warn(message)
	}
}

// environment is a list of NAME=VALUE in which the last of a name counts.
type environment []string

// get returns the first value among those of names that is not empty.
func (e environment) get(names ...string) string {
	for _, name := range names {
		if value := environ.Get(e, name); value != "" {
			return value
		}
	}
	return ""
}
