package mirror

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/mirror/ecosystem"
)

// Kind says what an Entry stands for.
type Kind string

// The kinds of entry.
const (
	// File is a download, kept byte for byte.
	File Kind = "file"
	// Absent is a URL that its server does not have, so that a request for
	// it is no miss.
	Absent Kind = "absent"
	// Metadata is a module's metadata.json, written from the index.
	Metadata Kind = "metadata"
	// GitList is one of the two lists by which git reads a static
	// repository, written from the index.
	GitList Kind = "gitlist"
	// Checkout is one revision of a git repository. It has no file, and needs
	// those of the repository and its submodules.
	Checkout Kind = "checkout"
)

// Entry is one line of the index, and of a bundle's header.
type Entry struct {
	Kind Kind `json:"kind"`
	// URL is as CleanURL leaves it.
	URL  string `json:"url"`
	Size int64  `json:"size,omitempty"`
	// SHA256 is the hash of a File; Other is a checksum of another algorithm
	// that it was asked for by.
	SHA256 fetch.Integrity `json:"sha256,omitzero"`
	Other  fetch.Integrity `json:"other,omitzero"`
	// Aside says that the file is not at AUTHORITY/PATH.
	Aside bool `json:"aside,omitempty"`
	// Also lists other URLs of the same bytes.
	Also []string `json:"also,omitempty"`
	// Needs lists what must be there before this is: for a source.json, all
	// of its module.
	Needs []Need `json:"needs,omitempty"`
	// Recorded says that only a build asked for it, and no workspace's plan.
	Recorded bool `json:"recorded,omitempty"`
	// Upstream is the registry's own metadata.json, less its versions.
	Upstream json.RawMessage `json:"upstream,omitempty"`
	// Remotes are the addresses by which git asks for a GitList's repository.
	Remotes []string `json:"remotes,omitempty"`
	// LFS says whether the needs of a Checkout take in its LFS objects.
	LFS LFSState `json:"lfs,omitempty"`
	// Package is set if a package manager is to find the file. ToolOnly says
	// that Bazel's downloader does not ask for it.
	Package  *ecosystem.Package `json:"package,omitempty"`
	ToolOnly bool               `json:"tool_only,omitempty"`
	// Generation rises with each change. Of two entries with one name, the
	// higher counts.
	Generation int64 `json:"generation,omitempty"`
}

// Need is met by an entry for any of its URLs that has its checksum.
type Need struct {
	URLs      []string        `json:"urls"`
	Integrity fetch.Integrity `json:"integrity,omitzero"`
	// AsWritten is the first URL with the dot segments that Bazel sends, if any.
	AsWritten string `json:"asWritten,omitempty"`
}

// Name returns the entry's name.
func (e *Entry) Name() Name { return nameOf(e.URL) }

// Key returns where the entry's file is in the store, or "" if it has none.
func (e *Entry) Key() string {
	if e.Kind == Absent || e.Kind == Checkout {
		return ""
	}
	name := nameAsStored(e.URL)
	if key, ok := name.ownKey(); ok && !e.Aside {
		return key
	}
	return name.asideKey()
}

// Matches reports whether the entry is a file known to have that checksum,
// and whether the index alone can tell. No checksum matches any file.
func (e *Entry) Matches(want fetch.Integrity) (matches, sure bool) {
	switch want.Algorithm() {
	case "":
		return e.Kind != Absent, true
	case e.SHA256.Algorithm():
		return e.SHA256 == want, true
	case e.Other.Algorithm():
		return e.Other == want, true
	}
	return false, e.Kind != File
}

// Line returns the entry as JSON with a final newline.
func (e *Entry) Line() []byte {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(e) // only a malformed Upstream could fail, and no entry has one
	return line.Bytes()
}

// ParseEntry reads what Line wrote.
func ParseEntry(line []byte) (*Entry, error) {
	e := new(Entry)
	if err := json.Unmarshal(line, e); err != nil {
		return nil, err
	}
	return e, e.check()
}

// check refuses an entry that vendorer would not have written. The rest of
// the package relies on it for entries that come from a file.
func (e *Entry) check() error {
	urls := append([]string{e.URL}, e.Also...)
	for _, need := range e.Needs {
		if len(need.URLs) == 0 {
			return errors.New("a need has no URL")
		}
		if public, _ := publicURL(need.AsWritten); public != need.AsWritten {
			return fmt.Errorf("%.200q is not a URL", need.AsWritten)
		}
		urls = append(urls, need.URLs...)
	}
	for _, url := range urls {
		if clean, _ := RequestURL(url); clean != url || url == "" || len(url) > maxURLLength {
			return fmt.Errorf("%.200q is not a URL as a mirror writes them", url)
		}
	}
	valid := e.Size >= 0 && e.Generation >= 0 && e.Generation < 1<<62 && (e.Kind == File || e.Size == 0 && e.SHA256.IsZero())
	switch e.Kind {
	case File:
		valid = valid && e.SHA256.Algorithm() == "sha256"
	case Metadata:
		valid = valid && SplitRegistryFile(e.URL).Base == MetadataFile && (len(e.Upstream) == 0 || e.Upstream[0] == '{')
	case GitList:
		repository, _ := splitGitList(e.Name())
		valid = valid && repository != "" && !slices.ContainsFunc(e.Remotes, func(remote string) bool {
			return remote == "" || strings.ContainsFunc(remote, func(c rune) bool { return c < ' ' })
		})
	case Absent, Checkout:
	default:
		valid = false
	}
	if !valid {
		return fmt.Errorf("the entry of %s is not valid", e.URL)
	}
	return nil
}

// supersedes orders two entries with one name, the same way for everyone.
func (e *Entry) supersedes(other *Entry) bool {
	switch {
	case (e.Kind == Absent) != (other.Kind == Absent):
		return other.Kind == Absent
	case e.Generation != other.Generation:
		return e.Generation > other.Generation
	}
	return bytes.Compare(e.Line(), other.Line()) > 0
}

// after returns the entry that stands once e is written over old. It keeps
// what old knew of the same bytes, and is old itself if nothing is new.
func (e *Entry) after(old *Entry) *Entry {
	if old == nil {
		return e
	}
	if e.Kind == Absent {
		return old
	}
	next := *e
	if old.Key() != "" {
		next.Aside = old.Aside
	}
	if old.Kind == e.Kind && old.SHA256 == e.SHA256 {
		next.URL, next.Recorded = old.URL, old.Recorded && e.Recorded
		next.Also, next.Remotes = union(old.Also, e.Also), union(old.Remotes, e.Remotes)
		next.Package, next.ToolOnly = joinPackages(old.Package, e.Package), old.ToolOnly && e.ToolOnly
		if baseName(e.URL) != baseName(old.URL) { // a distdir needs each spelling
			next.Also = union(next.Also, []string{e.URL})
		}
		if e.Other.IsZero() {
			next.Other = old.Other
		}
		if e.Needs == nil {
			next.Needs = old.Needs
		}
		if e.Upstream == nil {
			next.Upstream = old.Upstream
		}
	}
	if next.Generation = old.Generation; bytes.Equal(next.Line(), old.Line()) {
		return old
	}
	next.Generation = max(e.Generation, old.Generation+1)
	return &next
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
