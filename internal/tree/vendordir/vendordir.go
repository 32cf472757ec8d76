// Package vendordir reads a vendor directory as it stands: its manifest, its
// VENDOR.bazel, and how its repos differ from their records. It changes nothing
// in the directory.
package vendordir

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendorfile"
	"vendorer/symlink"
)

// Names in a vendor directory.
const (
	GuardFile     = "downloader.cfg"
	RegistriesDir = "_registries"
	DownloadsDir  = "_downloads"
	ExternalLink  = symlink.External
	// ScratchDir holds the work of a running sync.
	ScratchDir = manifest.Dir + "/tmp"
)

// Tree is a vendor directory, which need not exist.
type Tree struct {
	Dir string
	*manifest.Manifest
	Pins, Ignores []string // canonical names, from VENDOR.bazel

	stamps *stamps
	ahead  *ahead
	// checking bounds the calls of Changes. Each uses every processor, and more
	// of them would only slow a repo that is being made meanwhile.
	checking chan struct{}
}

// Options are the inputs of Open.
type Options struct {
	Dir string
	// CacheDir is where Tree.Changes remembers which repos it found untouched.
	// If it is empty, every file is hashed every time.
	CacheDir string
	// LookAhead is for a caller that will ask for the Changes of every repo. Work
	// goes on after Open, until StopLooking.
	LookAhead bool
	MaxSteps  int64 // of VENDOR.bazel
	Warn      func(string)
}

// Open reads the manifest and VENDOR.bazel.
func Open(ctx context.Context, opts Options) (*Tree, error) {
	t := &Tree{Dir: opts.Dir, stamps: loadStamps(opts.CacheDir, opts.Dir), checking: make(chan struct{}, (runtime.GOMAXPROCS(0)+1)/2)}
	if opts.LookAhead {
		t.lookAhead(ctx)
	}
	if err := t.read(ctx, opts); err != nil {
		t.StopLooking()
		return nil, err
	}
	return t, nil
}

func (t *Tree) read(ctx context.Context, opts Options) (err error) {
	if t.Manifest, err = manifest.Load(t.Dir, t.stamps.knows); err != nil {
		return err
	}
	file, err := vendorfile.Read(ctx, vendorfile.Options{Path: t.Path(vendorfile.Name), MaxSteps: opts.MaxSteps, Warn: opts.Warn})
	t.Pins, t.Ignores = file.Repos(vendorfile.Pin), file.Repos(vendorfile.Ignore)
	return err
}

// Path returns the place on disk of a repo, or of a slash path in the tree.
func (t *Tree) Path(name string) string { return filepath.Join(t.Dir, filepath.FromSlash(name)) }

// Has reports whether anything is at a path in the tree.
func (t *Tree) Has(name string) bool {
	_, err := os.Lstat(t.Path(name))
	return err == nil
}

// IsPinned reports whether VENDOR.bazel pins the repo.
func (t *Tree) IsPinned(repo string) bool { return slices.Contains(t.Pins, repo) }

// IsIgnored reports whether VENDOR.bazel ignores the repo. That beats a pin.
func (t *Tree) IsIgnored(repo string) bool { return slices.Contains(t.Ignores, repo) }

// HasPinned reports whether Bazel builds a repo from a folder that the user has pinned.
func (t *Tree) HasPinned(repo string) bool {
	return t.IsPinned(repo) && !t.IsIgnored(repo) && t.Has(repo)
}

// Read returns a file outside the repos, or nil, and whether the index vouches for it.
func (t *Tree) Read(name string) (data []byte, intact bool) {
	data, err := os.ReadFile(t.Path(name))
	entry, listed := filetree.Find(t.Files(), name)
	return data, err == nil && listed && entry.Sum == sha256.Sum256(data)
}

// File is a small file for a tree.
type File struct {
	Path string // in the vendor directory, with slashes
	Data []byte
}

// Marker returns the name of the file by which `bazel vendor` claims a repo.
func Marker(repo string) string { return "@" + repo + ".marker" }

// Selection returns the remembered selection, or nil if there is no tree. One
// that has lost its index has the default selection.
func (t *Tree) Selection() *manifest.Selection {
	if index := t.Remembered(); index != nil {
		return &index.Selection
	}
	if len(t.Repos) > 0 { // or naming one repo would prune all others
		return &manifest.Selection{Default: true}
	}
	return nil
}

// Files returns the recorded files outside the repos.
func (t *Tree) Files() []filetree.Entry {
	if index := t.Remembered(); index != nil {
		return index.Files
	}
	return nil
}

// RegistryPath returns where in a tree Bazel looks for a registry's file: the
// host in lower case and without its port, then the decoded path.
func RegistryPath(rawURL string) (string, error) {
	u, err := url.Parse(rawURL)
	if err != nil {
		return "", err
	}
	host := strings.ToLower(u.Hostname())
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	// Bazel decodes the path as if it were a query, so + becomes a space.
	decoded, err := url.QueryUnescape(u.EscapedPath())
	name := filepath.Join(host, decoded)
	if err != nil || !filepath.IsLocal(name) || !strings.HasPrefix(name, host+string(filepath.Separator)) {
		return "", fmt.Errorf("%s has no place under %s; give the registry a plainer URL", u.Redacted(), RegistriesDir)
	}
	return RegistriesDir + "/" + filepath.ToSlash(name), nil
}

// Distdirs returns the folders of the tree in dir that hold fed downloads.
func Distdirs(dir string) []string {
	top := filepath.Join(dir, DownloadsDir)
	folders, _ := os.ReadDir(top) // they are only a place to look first
	var distdirs []string
	for _, folder := range folders {
		distdirs = append(distdirs, filepath.Join(top, folder.Name()))
	}
	return distdirs
}
