package plan

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"vendorer/fetch"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/redact"
	"vendorer/internal/tree/vendordir"
)

// snapshot answers the resolver from the tree's _registries where a known hash
// vouches for the file, and otherwise from the registry.
type snapshot struct {
	planner *Planner
	tree    *vendordir.Tree
	// explaining has a frozen planner note what it lacks, and go on.
	explaining bool
	// moved is set once the tree is found to be made from another registry.
	moved atomic.Bool

	mu     sync.Mutex
	served map[fetch.Integrity][]byte
	stale  []Stale
}

// Bytes implements resolve.Files.
func (s *snapshot) Bytes(ctx context.Context, request fetch.Request) (data []byte, err error) {
	url := request.URLs[0]
	if IsFileURL(url) {
		data, err = s.readLocal(ctx, request)
	} else if data = s.readVendored(url, request.Integrity); data == nil {
		if s.planner.Frozen {
			return s.standIn(url)
		}
		data, err = s.planner.Client.Bytes(ctx, request)
	}
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.served == nil {
			s.served = map[fetch.Integrity][]byte{}
		}
		s.served[fetch.SHA256(data)] = data
	}
	return data, err
}

// IsFileURL reports whether url names a file on this machine.
func IsFileURL(url string) bool { return strings.HasPrefix(url, "file:") }

func (s *snapshot) readLocal(ctx context.Context, request fetch.Request) ([]byte, error) {
	request.Integrity = fetch.Integrity{} // keeps it out of the cache
	return s.planner.Client.Bytes(ctx, request)
}

// byHash returns a registry file that was served before, or nil.
func (s *snapshot) byHash(integrity fetch.Integrity) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.served[integrity]
}

// readVendored returns the tree's copy of a registry file, or nil. Where the
// lockfile has no hash, the manifest's serves only if nobody can be asked.
func (s *snapshot) readVendored(url string, want fetch.Integrity) []byte {
	if want.IsZero() && !s.planner.Frozen && !s.planner.Offline {
		return nil
	}
	path, err := vendordir.RegistryPath(url)
	if err != nil {
		return nil
	}
	data, err := os.ReadFile(s.tree.Path(path))
	if err != nil {
		return nil
	}
	got := fetch.SHA256(data)
	if want.IsZero() {
		if entry, ok := filetree.Find(s.tree.Files(), path); ok && fmt.Sprintf("%x", entry.Sum) == got.Hex() {
			return data
		}
	} else if got == want {
		return data
	}
	return nil
}

var moduleFileURL = regexp.MustCompile(`/modules/([^/]+)/([^/]+)/(MODULE\.bazel|source\.json)$`)

// standIn notes that the tree lacks a file, and answers with a made-up one, so
// that resolution goes on to find what else is missing.
func (s *snapshot) standIn(url string) ([]byte, error) {
	if strings.HasSuffix(url, "/metadata.json") {
		return []byte("{}"), nil // never vendored; the lockfile holds its verdict
	}
	path, err := vendordir.RegistryPath(url)
	if err != nil {
		return nil, err
	}
	m := moduleFileURL.FindStringSubmatch(url)
	if _, recorded := filetree.Find(s.tree.Files(), path); recorded {
		s.addStale(Stale{Reason: fmt.Sprintf("%s is not as recorded, so the module graph cannot be checked", path)})
	} else if m == nil || slices.ContainsFunc(s.planner.Settings.Registries, func(registry string) bool { return s.records(registry + m[0]) }) {
		return nil, fetch.ErrNotFound // it came from a later registry
	} else if slices.ContainsFunc(s.tree.Files(), func(e filetree.Entry) bool { return strings.HasSuffix(e.Path, m[0]) }) {
		s.moved.Store(true)
	} else {
		s.addStale(s.newVersion(m[1], m[2]))
	}
	switch {
	case !s.explaining:
		return nil, errFrozen
	case m == nil:
		return []byte("{}"), nil
	case m[3] == "source.json":
		return []byte(`{"type": "local_path", "path": "/"}`), nil
	}
	return fmt.Appendf(nil, "module(name = %q, version = %q)", m[1], m[2]), nil
}

// records reports whether the tree has a registry's file, or any below a URL that
// ends in a slash.
func (s *snapshot) records(url string) bool {
	path, err := vendordir.RegistryPath(url)
	return err == nil && slices.ContainsFunc(s.tree.Files(), func(e filetree.Entry) bool { return e.Path == path || strings.HasPrefix(e.Path, path+"/") })
}

// otherRegistry is the reason when the tree has a module's file from a registry
// that is not in use.
func (s *snapshot) otherRegistry() Stale {
	for _, registry := range s.planner.Settings.Registries {
		if !IsFileURL(registry) && !s.records(registry+"/modules/") {
			return Stale{Reason: fmt.Sprintf("the tree holds no files of the registry %s: it was made with another --registry", redact.Secrets(registry))}
		}
	}
	return Stale{Reason: "the tree holds modules of a registry that is no longer in use for them"}
}

func (s *snapshot) newVersion(module, version string) Stale {
	for _, name := range slices.Sorted(maps.Keys(s.tree.Repos)) {
		if held := s.tree.Repos[name].Module; strings.HasPrefix(held, module+"@") {
			return Stale{name, fmt.Sprintf("%s@%s is now asked for, and the tree holds %s", module, version, held)}
		}
	}
	return Stale{Reason: fmt.Sprintf("%s@%s is now asked for, and the tree does not know it", module, version)}
}

func (s *snapshot) addStale(stale Stale) {
	if !s.explaining {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stale = append(s.stale, stale)
}

// staleness returns what a frozen planner has found missing.
func (s *snapshot) staleness() *StaleError {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.moved.Load() { // all else follows from that
		return &StaleError{[]Stale{s.otherRegistry()}}
	}
	if len(s.stale) == 0 {
		return &StaleError{[]Stale{{Reason: "the lockfile records other registry files than the tree holds"}}}
	}
	slices.SortFunc(s.stale, func(a, b Stale) int { return cmp.Or(cmp.Compare(a.Repo, b.Repo), cmp.Compare(a.Reason, b.Reason)) })
	s.stale = slices.Compact(s.stale)
	return &StaleError{s.stale}
}
