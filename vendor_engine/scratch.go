package vendor_engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// scratch is the folder, inside the vendor directory, where changes are got
// ready, so that a rename puts each in place.
//
// A repo and its record cannot be renamed as one. So the new folder goes to
// ready/NAME, and its record to pending/NAME, before the old folder is touched.
// Whatever moment a run dies at, the next can tell from those two how far it
// came, and brings the record in step with the folder.
type scratch struct {
	vendorDir, dir string
	// outermost is the topmost folder above dir that this run may have made.
	outermost string
	files     atomic.Int64
}

func openScratch(vendorDir string) (*scratch, error) {
	s := &scratch{vendorDir: vendorDir, dir: filepath.Join(vendorDir, vendordir.ScratchDir)}
	for _, own := range []string{manifest.Dir, vendordir.ScratchDir, vendordir.RegistriesDir, vendordir.DownloadsDir} {
		if info, err := os.Lstat(filepath.Join(vendorDir, own)); err == nil && !info.IsDir() {
			return nil, fmt.Errorf("%s is not a plain folder; move it away", filepath.Join(vendorDir, own))
		}
	}
	s.outermost = filepath.Dir(s.dir)
	for up := vendorDir; !exists(up) && up != filepath.Dir(up); up = filepath.Dir(up) {
		s.outermost = up
	}
	return s, s.clear()
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (s *scratch) ready(repo string) string   { return filepath.Join(s.dir, "ready", repo) }
func (s *scratch) pending(repo string) string { return filepath.Join(s.dir, "pending", repo) }

// clear finishes the swaps that were begun, and removes all else.
func (s *scratch) clear() error {
	pending, _ := os.ReadDir(s.pending("")) // there is none after a run that ended well
	for _, record := range pending {
		repo := record.Name()
		if exists(s.ready(repo)) && exists(filepath.Join(s.vendorDir, repo)) {
			continue // not begun
		}
		if err := s.finishSwap(repo); err != nil {
			return err
		}
	}
	// A record must not outlive its ready folder, or it would count as swapped.
	if err := filetree.Remove(s.pending("")); err != nil {
		return err
	}
	return filetree.Remove(s.dir)
}

// close leaves no trace of the run: not even, if it failed, an empty tree.
func (s *scratch) close() error {
	err := s.clear()
	for up := filepath.Dir(s.dir); os.Remove(up) == nil && up != s.outermost; {
		up = filepath.Dir(up)
	}
	return err
}

// newFile returns an unused path in the scratch folder.
func (s *scratch) newFile() (string, error) {
	return filepath.Join(s.dir, "file"+strconv.FormatInt(s.files.Add(1), 10)), os.MkdirAll(s.dir, 0o777)
}

// stage writes data to a new file in the scratch folder.
func (s *scratch) stage(data []byte) (string, error) {
	path, err := s.newFile()
	if err != nil {
		return "", err
	}
	return path, os.WriteFile(path, data, 0o644)
}

// stageRecord is stage for a repo's record.
func (s *scratch) stageRecord(record *manifest.Repo) (string, error) {
	path, err := s.newFile()
	if err != nil {
		return "", err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return "", err
	}
	return path, errors.Join(record.Write(file), file.Close())
}

// place moves a staged file to a path in the tree.
func (s *scratch) place(staged, name string) error {
	return move(staged, filepath.Join(s.vendorDir, filepath.FromSlash(name)))
}

// write replaces one file of the tree.
func (s *scratch) write(name string, data []byte) error {
	staged, err := s.stage(data)
	if err != nil {
		return err
	}
	return s.place(staged, name)
}

func move(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	return os.Rename(from, to)
}

// swap makes the folder dir the repo's, and the staged file its record.
func (s *scratch) swap(repo, dir, record string) error {
	for _, step := range s.swapSteps(repo, dir, record) {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// swapSteps returns the renames of a swap. A run may die between any two.
func (s *scratch) swapSteps(repo, dir, record string) []func() error {
	return []func() error{
		func() error { return move(dir, s.ready(repo)) },
		func() error { return move(record, s.pending(repo)) },
		func() error { return s.discard(repo) },
		func() error { return s.place(s.ready(repo), repo) },
		func() error { return s.finishSwap(repo) },
	}
}

func (s *scratch) finishSwap(repo string) error {
	if exists(s.ready(repo)) {
		if err := s.place(s.ready(repo), repo); err != nil {
			return err
		}
	}
	return s.place(s.pending(repo), manifest.RepoPath(repo))
}

// discard takes a repo's folder out of the tree in one step.
func (s *scratch) discard(repo string) error {
	folder := filepath.Join(s.vendorDir, repo)
	if !exists(folder) {
		return nil
	}
	return move(folder, filepath.Join(s.dir, "old", repo))
}

// remove removes a file of the tree, and the folders that this leaves empty.
// It follows no link out of the tree.
func (s *scratch) remove(name string) error {
	root, err := os.OpenRoot(s.vendorDir)
	if err != nil {
		return err
	}
	defer root.Close()
	if err := root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for up := filepath.Dir(name); up != "."; up = filepath.Dir(up) {
		if err := root.Remove(up); err != nil && !errors.Is(err, fs.ErrNotExist) {
			break // it holds something else
		}
	}
	return nil
}
