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
	// others are the locked files of the writers that lived when this one began.
	others []string
}

const lockSuffix = ".lock"

func newScratch(parent, prefix string) (*Scratch, error) {
	s := &Scratch{made: []string{parent}}
	for dir := filepath.Dir(parent); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); err == nil {
			break
		}
		s.made = append(s.made, dir)
	}
	// Another writer may take the parent or a fresh lock file for litter.
	var err error
	for range 100 {
		if err = s.create(parent, prefix); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err == nil {
		s.sweep(parent)
	}
	return s, err
}

func (s *Scratch) create(parent, prefix string) error {
	if err := os.MkdirAll(parent, 0o777); err != nil {
		return err
	}
	s.dir = filepath.Join(parent, prefix+rand.Text())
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

// sweep removes the scratch folders of writers that were killed, and notes the
// others. What it cannot remove does no harm.
func (s *Scratch) sweep(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		name, isLock := strings.CutSuffix(entry.Name(), lockSuffix)
		if !isLock || name == filepath.Base(s.dir) {
			continue
		}
		other := Scratch{dir: filepath.Join(parent, name), lock: flock.New(filepath.Join(parent, entry.Name()), flock.SetFlag(os.O_RDONLY))}
		if dead, err := other.lock.TryLock(); dead {
			other.Close()
		} else if !errors.Is(err, fs.ErrNotExist) {
			s.others = append(s.others, filepath.ToSlash(other.lock.Path()))
		}
	}
}

// NewPath returns a path in the folder that nothing uses.
func (s *Scratch) NewPath() string { return filepath.Join(s.dir, rand.Text()) }

// Close removes the folder, and those that were made only to hold it. What it
// cannot remove is left to the next writer.
func (s *Scratch) Close() {
	err := os.RemoveAll(s.dir)
	// The file goes while it is locked, or a writer that has only just made it
	// could lock it in between. Windows removes no file that is open.
	left := err == nil && os.Remove(s.lock.Path()) != nil
	if _ = s.lock.Close(); left {
		_ = os.Remove(s.lock.Path())
	}
	for _, dir := range s.made {
		_ = os.Remove(dir) // fails unless it is empty
	}
}
