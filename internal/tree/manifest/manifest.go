// Package manifest reads and writes the record of a vendor tree, which lives in
// its folder _vendorer: an index, and one file for each repo. Both are lines of
// a keyword and its value, sorted, so that branches merge. They hold no time
// and no absolute path. docs/formats.md describes them.
package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/fsutil/filetree"
)

// Version is the format in which this release writes the index, and the newest
// that it reads. A repo's record has the lowest version that can hold it.
const Version = 2

// Places in a vendor tree, with slashes.
const (
	Dir       = "_vendorer"
	IndexPath = Dir + "/index.txt"
	reposDir  = Dir + "/repos"
	extension = ".txt"
)

// RepoPath returns the place of a repo's record in a vendor tree.
func RepoPath(name string) string { return reposDir + "/" + name + extension }

// ErrNewer is matched by the error for a format that this release cannot read.
var ErrNewer = errors.New("it was written by a newer vendorer; upgrade vendorer")

// Manifest is the record of one tree.
type Manifest struct {
	Index *Index           // nil if there is none, or it is damaged
	Repos map[string]*Repo // by canonical name
	// Damaged lists the files that could not be understood. What they
	// recorded counts as unrecorded, so no repo is lost through them.
	Damaged []Damage

	salvaged *Index // what could be read of a damaged index
}

// Remembered returns the index or, if that is damaged, its intact lines: after
// a merge conflict, those of both sides. That is enough to keep the selection
// and to prune, but not to vouch for the tree. It is nil if there is no index.
func (m *Manifest) Remembered() *Index { return cmp.Or(m.Index, m.salvaged) }

// Damage is a file of the manifest that cannot be understood.
type Damage struct {
	Path string // in the vendor tree
	Err  error
}

// Load reads the manifest of the tree in vendorDir, which need not exist. It
// parses each repo's listing, to find damage, unless sound says that one with
// the same sum was whole before.
func Load(vendorDir string, sound func(repo string, listing filetree.Sum) bool) (*Manifest, error) {
	m := &Manifest{Repos: map[string]*Repo{}}
	if err := m.loadIndex(filepath.Join(vendorDir, IndexPath)); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(filepath.Join(vendorDir, reposDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var names []string
	for _, file := range files {
		if name, ok := strings.CutSuffix(file.Name(), extension); ok {
			names = append(names, name)
		}
	}
	repos, errs := make([]*Repo, len(names)), make([]error, len(names))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, name := range names {
		group.Go(func() error {
			repos[i], errs[i] = readRepo(filepath.Join(vendorDir, RepoPath(name)), name)
			if errs[i] == nil && !sound(name, repos[i].Files.Sum()) {
				_, errs[i] = repos[i].Files.Entries()
			}
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs
	for i, name := range names {
		if errs[i] == nil {
			m.Repos[name] = repos[i]
		} else if err := m.triage(RepoPath(name), errs[i]); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Manifest) loadIndex(path string) (err error) {
	if m.Index, err = read(path, parseIndex); err == nil {
		return nil
	}
	if data, err := os.ReadFile(path); err == nil {
		m.salvaged = salvageIndex(string(data))
	}
	return m.triage(IndexPath, err)
}

// read parses the file at path. An error other than damage names the file.
func read[T any](path string, parse func(io.Reader) (T, error)) (parsed T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return parsed, err
	}
	defer file.Close()
	parsed, err = parse(file)
	if err != nil && !isDamage(err) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return parsed, err
}

func isDamage(err error) bool {
	_, ok := errors.AsType[*syntaxError](err)
	return ok
}

// triage notes a damaged file, and returns the errors that must end the run.
func (m *Manifest) triage(path string, err error) error {
	if isDamage(err) {
		m.Damaged = append(m.Damaged, Damage{path, err})
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
