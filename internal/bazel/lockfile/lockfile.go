// Package lockfile reads, updates and merges MODULE.bazel.lock.
//
// Only registryFileHashes, selectedYankedVersions and facts are ever rewritten,
// and only when what they record changes. Every other byte is kept: the entries of
// extensions hold digests that only Bazel can compute. A file in UTF-16, which
// Bazel would discard, becomes UTF-8.
//
// To Bazel, a lockfile of any version but its own is empty. So it is here,
// unless the release is not known exactly: then the file is the better witness
// of which version that Bazel writes.
//
// A nil *File stands for a workspace with no lockfile, in every method.
package lockfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
)

// FileName is the name of the lockfile, beside the root MODULE.bazel.
const FileName = "MODULE.bazel.lock"

// The members of a lockfile, and the value that records a miss.
const (
	versionMember       = "lockFileVersion"
	hashesMember        = "registryFileHashes"
	yankedMember        = "selectedYankedVersions"
	extensionsMember    = "moduleExtensions"
	factsMember         = "facts"
	factsVersionsMember = "factsVersions"

	notFound = "not found"
)

// The first lockfile versions with each member.
const (
	hashesSince        = 10
	factsSince         = 24
	factsVersionsSince = 28
)

// ErrMergeConflict is wrapped by the error for a file with git's conflict markers.
var ErrMergeConflict = errors.New("the lockfile has a merge conflict")

// File is a parsed lockfile.
type File struct {
	Version int // 0 if it names none
	Registry

	name    string
	data    []byte
	wide    bool          // data is UTF-16
	form    textfile.Text // form.Encode(content) is data, in UTF-8
	content string
	members object
	entries map[string]func() (object, error) // of the members that are read by ID, split when first needed
}

// Read reads the lockfile at path. It returns nil if there is none.
func Read(path string) (*File, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse parses a lockfile. The name is for messages.
func Parse(name string, data []byte) (*File, error) {
	form, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f := &File{name: name, data: data, form: form, content: form.Content}
	if f.wide = bytes.IndexByte(data, 0) >= 0; f.wide {
		f.form = textfile.Text{}
		if bytes.Contains(data, []byte("\r\x00\n")) {
			f.form, _ = textfile.Decode([]byte("\r\n")) // valid text
		}
	} else if !bytes.Equal(form.Encode(f.content), data) && json.Valid(data) {
		f.form, f.content = textfile.Text{}, string(data) // its line endings are mixed
	}
	f.entries = map[string]func() (object, error){}
	for _, name := range []string{extensionsMember, factsMember, factsVersionsMember} {
		f.entries[name] = sync.OnceValues(func() (object, error) { return parseObject(f.members.get(name)) })
	}
	if strings.TrimSpace(f.content) == "" {
		return f, nil
	}
	if err := f.parse(); err != nil {
		return nil, f.explain(err)
	}
	return f, nil
}

func (f *File) parse() (err error) {
	if f.members, err = parseObject(f.content); err != nil {
		return err
	}
	var hashes map[string]string
	if err := unmarshal(f.members.get(versionMember), &f.Version); err != nil {
		return fmt.Errorf("%s is not a whole number", versionMember)
	}
	if err := unmarshal(f.members.get(hashesMember), &hashes); err != nil {
		return fmt.Errorf("%s does not map URLs to hashes", hashesMember)
	}
	if err := unmarshal(f.members.get(yankedMember), &f.Yanked); err != nil {
		return fmt.Errorf("%s does not map versions to reasons", yankedMember)
	}
	f.Hashes = make(map[string]fetch.Integrity, len(hashes))
	for url, hash := range hashes {
		if hash == notFound {
			f.Hashes[url] = fetch.Integrity{}
		} else if f.Hashes[url], err = fetch.ParseHex(hash); err != nil || hash == "" {
			return fmt.Errorf("the hash of %s is %q, not 64 hexadecimal digits or %q", url, hash, notFound)
		}
	}
	return nil
}

// explain gives a parse error its place and its mend.
func (f *File) explain(err error) error {
	for number, line := range textfile.Lines(f.content) {
		for _, marker := range []string{"<<<<<<<", "=======", "|||||||", ">>>>>>>"} {
			if strings.HasPrefix(line, marker) {
				return fmt.Errorf("%s:%d: %w; take either side (git checkout --ours -- %s) and run `vendorer lock`, or make `vendorer lock --merge %%O %%A %%B` git's merge driver for it",
					f.name, number, ErrMergeConflict, FileName)
			}
		}
	}
	place := f.name
	if syntax, ok := errors.AsType[*json.SyntaxError](unmarshal(f.content, new(json.RawMessage))); ok {
		place, err = fmt.Sprintf("%s:%d", f.name, 1+strings.Count(f.content[:max(0, syntax.Offset-1)], "\n")), syntax
	}
	return fmt.Errorf("%s: not a valid lockfile: %w; restore it from version control, or delete it and run `vendorer lock`", place, err)
}

// UsableBy reports whether there is a lockfile, of a version that r reads.
func (f *File) UsableBy(r release.Release) bool {
	switch {
	case f == nil || f.Version < hashesSince:
		return false
	case f.Version > r.LockfileVersion:
		return !r.Known || r.Floating
	case f.Version < r.LockfileVersion:
		// A release with a number of its own is no older than the one assumed.
		return r.Guessed()
	}
	return true
}

// Warnings says what in the file keeps the Bazel of release r from using it.
func (f *File) Warnings(r release.Release) []string {
	if f == nil || len(f.members) == 0 {
		return nil
	}
	var warnings []string
	if f.wide {
		warnings = append(warnings, f.name+" is UTF-16, which Bazel cannot read; an update saves it as UTF-8")
	}
	if !f.UsableBy(r) {
		warnings = append(warnings, fmt.Sprintf("%s has %s %d, but Bazel %s reads only %d, so it counts as empty and an update replaces it; if another Bazel builds this workspace, name that one in .bazelversion",
			f.name, versionMember, f.Version, r.Version, r.LockfileVersion))
	}
	return warnings
}
