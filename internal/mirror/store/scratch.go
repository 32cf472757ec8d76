package store

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// Scratch is one writer's folder of unfinished files. A locked file beside it
// shows that the writer lives; the next writer clears away the dead ones.
type Scratch struct {
	dir  string
	lock *flock.Flock
	made []string // the folders above dir that were missing, innermost first
}

const lockSuffix = ".lock"

func newScratch(parent string) (*Scratch, error) {
	s := &Scratch{made: []string{parent}}
	for dir := filepath.Dir(parent); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); err == nil {
			break
		}
		s.made = append(s.made, dir)
	}
	sweep(parent)
	// Another writer may take the parent or a fresh lock file for litter.
	var err error
	for range 100 {
		if err = s.claim(parent); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return s, err
}

func (s *Scratch) claim(parent string) error {
	if err := os.MkdirAll(parent, 0o777); err != nil {
		return err
	}
	s.dir = filepath.Join(parent, rand.Text())
	s.lock = flock.New(s.dir+lockSuffix, flock.SetPermissions(0o666))
	err := s.lock.Lock()
	if err == nil {
		_, err = os.Stat(s.lock.Path())
	}
	if err == nil {
		err = os.Mkdir(s.dir, 0o777)
	}
	if err != nil {
		_ = s.lock.Close()
	}
	return err
}

// sweep removes the scratch folders of writers that were killed. What it
// cannot remove does no harm.
func sweep(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		name, isLock := strings.CutSuffix(entry.Name(), lockSuffix)
		if !isLock {
			continue
		}
		dead := Scratch{dir: filepath.Join(parent, name), lock: flock.New(filepath.Join(parent, entry.Name()))}
		if free, _ := dead.lock.TryLock(); free {
			dead.Close()
		}
	}
}

// NewPath returns a path in the folder that nothing uses.
func (s *Scratch) NewPath() string { return filepath.Join(s.dir, rand.Text()) }

// Close removes the folder, and those that were made only to hold it. What it
// cannot remove is left to the next writer.
func (s *Scratch) Close() {
	err := os.RemoveAll(s.dir)
	_ = s.lock.Close()
	if err == nil {
		_ = os.Remove(s.lock.Path())
	}
	for _, dir := range s.made {
		_ = os.Remove(dir) // fails unless it is empty
	}
}
