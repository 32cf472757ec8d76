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
)

// Version is the format that this release writes, and the newest it reads.
const Version = 1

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

// Load reads the manifest of the tree in vendorDir, which need not exist.
func Load(vendorDir string) (*Manifest, error) {
	m := &Manifest{Repos: map[string]*Repo{}}
	index, err := read(vendorDir, IndexPath, func(text string) (*Index, error) {
		index, err := parseIndex(text)
		if err != nil {
			m.salvaged = salvageIndex(text)
		}
		return index, err
	})
	if err := m.triage(IndexPath, err); err != nil {
		return nil, err
	}
	m.Index = index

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
			repos[i], errs[i] = read(vendorDir, RepoPath(name), func(text string) (*Repo, error) { return parseRepo(name, text) })
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs
	for i, name := range names {
		if err := m.triage(RepoPath(name), errs[i]); err != nil {
			return nil, err
		}
		if repos[i] != nil {
			m.Repos[name] = repos[i]
		}
	}
	return m, nil
}

func read[T any](vendorDir, name string, parse func(string) (*T, error)) (*T, error) {
	path := filepath.Join(vendorDir, name)
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	parsed, err := parse(text)
	if errors.Is(err, ErrNewer) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return parsed, err
}

// readText reads a file without the second copy that a conversion would make.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return "", err
	}
	var text strings.Builder
	text.Grow(int(info.Size()))
	_, err = io.Copy(&text, io.LimitReader(file, info.Size()))
	return text.String(), err
}

// triage notes a damaged file, and returns the errors that must end the run.
func (m *Manifest) triage(path string, err error) error {
	if _, ok := errors.AsType[*syntaxError](err); ok {
		m.Damaged = append(m.Damaged, Damage{path, err})
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
