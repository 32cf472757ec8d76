package inputs

import (
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"vendorer/internal/fsutil/paths"
)

// Loads is what it takes to work out the lockfile's bzlTransitiveDigest of a .bzl file.
// That digest changes with a comment in the user's files, and a record must not. So each
// of those is named by its path, and any other file by "sha256-" and its digest.
type Loads struct {
	File string `json:"file"`
	// Of maps each of the user's files to those that it loads, in order.
	Of map[string][]string `json:"of,omitempty"`
}

const digestPrefix = "sha256-"

// FixedLoads returns the Loads of a file that has a known digest, and leads to no file of the user's.
func FixedLoads(digest []byte) *Loads {
	return &Loads{File: digestPrefix + base64.StdEncoding.EncodeToString(digest)}
}

// UserLoads returns the Loads of one of the user's files, whose path is as in File.
func UserLoads(path string, loaded []*Loads) *Loads {
	l := &Loads{File: path, Of: map[string][]string{path: {}}}
	for _, other := range loaded {
		maps.Copy(l.Of, other.Of)
		l.Of[path] = append(l.Of[path], other.File)
	}
	return l
}

// TransitiveDigest returns Bazel's digest of a file, given those of the files that it loads.
func TransitiveDigest(source []byte, loaded [][]byte) []byte {
	own, all := sha256.Sum256(source), sha256.New()
	all.Write(own[:])
	for _, digest := range loaded {
		all.Write(digest)
	}
	return all.Sum(nil)
}

// Digest returns the bzlTransitiveDigest for the user's files as they are now.
func (w Workspace) Digest(l *Loads) string {
	known := map[string][]byte{}
	var digestOf func(name string) []byte
	digestOf = func(name string) []byte {
		loads, isUsers := l.Of[name]
		if !isUsers {
			digest, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(name, digestPrefix)) // a bad one matches no entry
			return digest
		}
		if _, seen := known[name]; !seen {
			known[name] = nil // an edited record may have a cycle
			var loaded [][]byte
			for _, other := range loads {
				loaded = append(loaded, digestOf(other))
			}
			source, _ := os.ReadFile(paths.From(w.Root, filepath.FromSlash(name))) // so does a missing file
			known[name] = TransitiveDigest(source, loaded)
		}
		return known[name]
	}
	return base64.StdEncoding.EncodeToString(digestOf(l.File))
}
