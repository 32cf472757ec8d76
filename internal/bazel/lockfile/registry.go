package lockfile

import (
	"strings"

	"vendorer/fetch"
)

// Registry is the part of a lockfile that resolution reads and writes.
type Registry struct {
	// Hashes is registryFileHashes. The zero Integrity records a miss.
	Hashes map[string]fetch.Integrity
	// Yanked is selectedYankedVersions: the reason for each NAME@VERSION.
	Yanked map[string]string
}

// AddFile records a registry file or its absence, unless it is a file: URL.
func (r *Registry) AddFile(url string, data []byte, found bool) {
	if strings.HasPrefix(url, "file:") {
		return
	}
	if r.Hashes == nil {
		r.Hashes = map[string]fetch.Integrity{}
	}
	r.Hashes[url] = fetch.Integrity{}
	if found {
		r.Hashes[url] = fetch.SHA256(data)
	}
}
