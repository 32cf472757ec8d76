package patch

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
)

var errOutside = errors.New("is not a file inside the repo")

// maxLinks is how many links one path may pass through, as on Linux.
const maxLinks = 40

type kind int

const (
	absent kind = iota
	regular
	link
	folder
)

// file is what a path holds. The data of a link is its target.
type file struct {
	kind       kind
	executable bool
	data       string
}

// exists reports whether there is something that a diff can change.
func (f file) exists() bool { return f.kind == regular || f.kind == link }

// tree is a folder that nothing leaves. It resolves links itself, so as to know
// which file a path means; os.Root holds it in as well.
type tree struct {
	dir     string // absolute
	root    *os.Root
	touched map[string]bool // copies, as they outlive the view of the patch
	folders map[string]bool // paths that are known to be folders, through no link
	drafts  drafts
}

func openTree(dir string) (*tree, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	return &tree{dir: dir, root: root, touched: map[string]bool{}, folders: map[string]bool{}}, nil
}

func (t *tree) close() { _ = t.root.Close() } // nothing was written to the handle

// localPath cleans name, and reports whether it lies below the top of a tree.
func localPath(name string) (string, bool) {
	name = path.Clean(name)
	return name, name != "." && filepath.IsLocal(filepath.FromSlash(name)) && !strings.Contains(name, "\x00")
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// resolve returns name with every link in it replaced by its target.
func (t *tree) resolve(name string) (string, error) {
	done, rest, links := ".", name, 0
	for rest != "" {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		next := path.Join(done, part)
		if !filepath.IsLocal(filepath.FromSlash(next)) {
			return "", fmt.Errorf("%s leads through a link to outside the repo", name)
		}
		if t.folders[next] {
			done = next
			continue
		}
		info, err := t.root.Lstat(next)
		if err != nil && !isAbsent(err) {
			return "", err
		}
		if err != nil || info.Mode()&fs.ModeSymlink == 0 {
			done, t.folders[next] = next, err == nil && info.IsDir()
			continue
		}
		if links++; links > maxLinks {
			return "", fmt.Errorf("%s leads through a loop of links", name)
		}
		target, err := t.root.Readlink(next)
		if err != nil {
			return "", err
		}
		if filepath.IsAbs(target) {
			if target, err = filepath.Rel(t.dir, target); err != nil {
				target = ".." // on another volume
			}
			done = "."
		}
		rest = filepath.ToSlash(target) + "/" + rest
	}
	return done, nil
}

// resolveParent resolves all of name but its last part.
func (t *tree) resolveParent(name string) (string, error) {
	parent, err := t.resolve(path.Dir(name))
	return path.Join(parent, path.Base(name)), err
}

// find returns where name really is and what is there. An empty name is absent.
func (t *tree) find(name string) (string, file, error) {
	if name == "" {
		return "", file{}, nil
	}
	at, err := t.resolveParent(name)
	if err != nil {
		return "", file{}, fmt.Errorf("%s: %w", name, err)
	}
	found, err := t.read(at)
	return at, found, err
}

// follow returns the regular file that the link at name leads to.
func (t *tree) follow(name string) (file, error) {
	at, err := t.resolve(name)
	if err != nil {
		return file{}, err
	}
	found, err := t.read(at)
	if err == nil && found.kind != regular {
		err = fmt.Errorf("%s is a link that leads to no file", name)
	}
	return found, err
}

func (t *tree) read(name string) (file, error) {
	if err := t.saveDraft(name); err != nil {
		return file{}, err
	}
	info, err := t.root.Lstat(name)
	switch {
	case isAbsent(err):
		return file{}, nil
	case err != nil:
		return file{}, err
	case info.IsDir():
		return file{kind: folder}, nil
	case info.Mode()&fs.ModeSymlink != 0:
		target, err := t.root.Readlink(name)
		return file{kind: link, data: filepath.ToSlash(target)}, err
	case !info.Mode().IsRegular():
		return file{}, fmt.Errorf("%s is neither a file, a folder nor a link; remove it", name)
	}
	data, err := t.root.ReadFile(name)
	return file{kind: regular, executable: info.Mode()&0o100 != 0, data: view(data)}, err
}

// write puts a file or a link at name, whose parent is resolved.
func (t *tree) write(name string, f file) error {
	if f.kind == regular {
		return t.writeFile(name, strings.NewReader(f.data), f.executable)
	}
	if err := t.clear(name); err != nil {
		return err
	}
	return t.root.Symlink(filepath.FromSlash(f.data), name)
}

func (t *tree) writeFile(name string, data io.WriterTo, executable bool) error {
	if err := t.clear(name); err != nil {
		return err
	}
	mode := fs.FileMode(0o644)
	if executable {
		mode = 0o755
	}
	out, err := t.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = data.WriteTo(out)
	return errors.Join(err, out.Chmod(mode), out.Close())
}

// clear makes name free to be created.
func (t *tree) clear(name string) error {
	t.touched[strings.Clone(name)] = true
	info, err := t.root.Lstat(name)
	switch {
	case isAbsent(err):
		return t.makeFolder(path.Dir(name))
	case err != nil:
		return err
	case !info.IsDir():
		return t.root.Remove(name)
	}
	if err := t.checkEmpty(name); err != nil {
		return err
	}
	clear(t.folders)
	return t.root.RemoveAll(name)
}

// checkEmpty fails unless the folder at name holds nothing but folders.
func (t *tree) checkEmpty(name string) error {
	return filepath.WalkDir(filepath.Join(t.dir, name), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			return fmt.Errorf("%s is a folder that holds files", name)
		}
		return err
	})
}

func (t *tree) makeFolder(name string) error {
	if t.folders[name] {
		return nil
	}
	info, err := t.root.Lstat(name)
	switch {
	case err == nil && !info.IsDir():
		return fmt.Errorf("%s is a file, where a folder is needed", name)
	case !isAbsent(err) || name == ".":
		return err
	}
	if err := t.makeFolder(path.Dir(name)); err != nil {
		return err
	}
	if err := t.root.Mkdir(name, 0o755); err != nil {
		return err
	}
	return t.root.Chmod(name, 0o755)
}

// remove removes a file or link, and with prune the folders that this empties.
func (t *tree) remove(name string, prune bool) error {
	t.touched[strings.Clone(name)] = true
	if err := t.root.Remove(name); err != nil {
		return err
	}
	for dir := path.Dir(name); prune && dir != "."; dir = path.Dir(dir) {
		if prune = t.root.Remove(dir) == nil; prune {
			clear(t.folders)
		}
	}
	return nil
}
