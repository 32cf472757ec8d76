package trace

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// question is one look at one path of a repo, with what it gave.
type question struct {
	Look   look
	Path   string
	Answer digest
}

type look byte

const (
	stat look = iota
	list
	read
)

// answerer looks at the files of a repo, and digests what bears on a walk.
type answerer struct {
	files fs.FS
	// isGenerated reports whether vendorer or Bazel writes a name at the top of the repo.
	isGenerated func(name string) bool
}

func (w *Walk) answerer(repo string, files fs.FS) answerer {
	return answerer{files, func(name string) bool {
		return repo == "" && w.workspace.Generated(filepath.Join(w.workspace.Root, name))
	}}
}

// failure digests an error. Its text would name the folder, which is another once the repo is vendored.
func failure(err error) digest {
	return digestOf(fmt.Appendf(nil, "error %t", errors.Is(err, fs.ErrPermission)))
}

func (a answerer) stat(name string) (fs.FileInfo, digest, error) {
	info, err := fs.Stat(a.files, name)
	if err != nil {
		return nil, failure(err), err
	}
	var answer digest
	binary.BigEndian.PutUint32(answer[:], uint32(info.Mode().Type()))
	return info, answer, nil
}

func (a answerer) list(name string) ([]fs.DirEntry, digest, error) {
	entries, err := fs.ReadDir(a.files, name)
	if err != nil {
		return entries, failure(err), err
	}
	var text []byte
	for _, entry := range entries {
		// These come and go with a sync, which sets git's files aside, and are only ever sources.
		if isGits := strings.HasPrefix(entry.Name(), ".git") && !entry.IsDir(); !isGits && (name != "." || !a.isGenerated(entry.Name())) {
			text = binary.BigEndian.AppendUint32(append(append(text, entry.Name()...), 0), uint32(entry.Type()))
		}
	}
	return entries, digestOf(text), nil
}

func (a answerer) read(name string) ([]byte, digest, error) {
	data, err := fs.ReadFile(a.files, name)
	if err != nil {
		return nil, failure(err), err
	}
	return data, digestOf(data), nil
}

// agrees reports whether all questions have the answers that they had.
func (a answerer) agrees(ctx context.Context, questions []question) bool {
	var differs atomic.Bool
	var group sync.WaitGroup
	const fewest = 64 // that are worth a goroutine
	for some := range slices.Chunk(questions, max(fewest, len(questions)/runtime.GOMAXPROCS(0)+1)) {
		group.Go(func() {
			for _, q := range some {
				if differs.Load() || ctx.Err() != nil || a.answer(q) != q.Answer {
					differs.Store(true)
					return
				}
			}
		})
	}
	group.Wait()
	return !differs.Load()
}

func (a answerer) answer(q question) (answer digest) {
	switch q.Look { // an error is an answer too
	case stat:
		_, answer, _ = a.stat(q.Path)
	case list:
		_, answer, _ = a.list(q.Path)
	case read:
		_, answer, _ = a.read(q.Path)
	}
	return answer
}

// tracedFS is the files of a repo, and notes each look at them.
type tracedFS struct {
	answerer
	repo *openedRepo
}

// Open counts as a reading of the whole file.
func (t tracedFS) Open(name string) (fs.File, error) {
	_, _ = t.ReadFile(name) // opening it gives the error
	return t.files.Open(name)
}

func (t tracedFS) Stat(name string) (fs.FileInfo, error) {
	info, answer, err := t.stat(name)
	t.repo.note(question{stat, name, answer})
	return info, err
}

func (t tracedFS) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, answer, err := t.list(name)
	t.repo.note(question{list, name, answer})
	return entries, err
}

func (t tracedFS) ReadFile(name string) ([]byte, error) {
	data, answer, err := t.read(name)
	t.repo.note(question{read, name, answer})
	return data, err
}
