package mirror

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/mirror/store"
)

// With no server, Bazel reads registry files from a vendor directory and all
// other downloads from distdirs. A folder mirror keeps both, as hard links.
const (
	localFolder      = store.Private + "/local"
	registriesFolder = localFolder + "/_registries"
	distdirsFolder   = localFolder + "/distdir"
	localRC          = localFolder + "/bazelrc"
)

// FolderOf returns the mirror whose lines for Bazel name that --distdir.
func FolderOf(distdir string) (dir string, ok bool) {
	return strings.CutSuffix(filepath.Dir(distdir), filepath.FromSlash("/"+distdirsFolder))
}

// links is where the files of an index must also appear.
type links struct {
	files    map[string]*Entry // by key
	distdirs int
	clashes  []string // keys that two files would have
}

// links lays out the second names. A distdir is flat, so files with one base
// name go to distdirs 1, 2, and so on.
func (x *Index) links() links {
	type named struct {
		base string
		sum  fetch.Integrity
	}
	l := links{files: map[string]*Entry{}}
	linked, used := map[named]bool{}, map[string]int{}
	for _, e := range x.Entries() {
		if e.Kind != File || e.IsGit() || e.ToolOnly {
			continue
		}
		if file := SplitRegistryFile(string(e.Name())); file.Base != "" {
			l.addRegistryFile(e)
			// Of these, a rule downloads only the MODULE.bazel of a module that is fetched.
			if file.Base != ModuleFile || x.entries[Name(file.Sibling(SourceFile))] == nil {
				continue
			}
		}
		for _, url := range append([]string{e.URL}, e.Also...) {
			if base := baseName(url); portable(base) && !linked[named{base, e.SHA256}] {
				linked[named{base, e.SHA256}] = true
				used[fold(base)]++
				l.distdirs = max(l.distdirs, used[fold(base)])
				l.files[path.Join(distdirsFolder, strconv.Itoa(used[fold(base)]), base)] = e
			}
		}
	}
	for _, key := range l.clashes {
		delete(l.files, key)
	}
	return l
}

// addRegistryFile links e where Bazel looks for it: with the host in lower
// case and without its port, and the path decoded like a form's field.
func (l *links) addRegistryFile(e *Entry) {
	_, rest, _ := strings.Cut(e.URL, "://")
	authority, encoded, _ := strings.Cut(rest, "/")
	host, _ := SplitAuthority(strings.ToLower(authority))
	decoded, err := url.QueryUnescape(encoded)
	key := path.Join(registriesFolder, host, decoded)
	if err != nil || !strings.HasPrefix(key, registriesFolder+"/") ||
		slices.ContainsFunc(strings.Split(key, "/"), func(segment string) bool { return !portable(segment) }) {
		return
	}
	if other := l.files[key]; other != nil && other.SHA256 != e.SHA256 {
		l.clashes = append(l.clashes, key) // a wrong file there would stop Bazel
	}
	l.files[key] = e
}

// link brings the second names of a folder mirror in line with index.
func (w *Writer) link(ctx context.Context, index *Index) error {
	folder, ok := w.Store.(*store.Folder)
	if !ok {
		return nil
	}
	want := index.links()
	for _, key := range want.clashes {
		w.Warn(fmt.Sprintf("two registries differ only in their port, which Bazel drops, so %s cannot be had with no server", strings.TrimPrefix(key, registriesFolder+"/")))
	}
	for _, top := range []string{registriesFolder, distdirsFolder} {
		found, err := folder.List(ctx, top)
		for key := range found {
			if e := want.files[key]; e != nil && w.linked(ctx, folder, key, e) {
				delete(want.files, key)
			} else if err == nil {
				err = folder.Remove(ctx, key)
			}
		}
		if err != nil {
			return err
		}
	}
	if err := w.makeLinks(ctx, folder, want.files); err != nil {
		return err
	}
	// Bazel would write this file itself, which fails on a read-only mirror.
	if err := w.update(ctx, localFolder+"/VENDOR.bazel", []byte("# No repo is vendored here.\n")); err != nil {
		return err
	}
	if err := w.updateLocalTemplate(ctx, folder, index); err != nil {
		return err
	}
	lines, err := localLines(folder, index, want.distdirs)
	if err != nil {
		w.Warn(fmt.Sprintf("the mirror cannot be used with no server: %v", err))
	}
	return w.update(ctx, localRC, []byte(lines))
}

// linked reports whether the file at key is e's, or a good copy of it.
func (m *Mirror) linked(ctx context.Context, folder *store.Folder, key string, e *Entry) bool {
	second, err := os.Lstat(folder.Path(key))
	if err != nil || second.Size() != e.Size {
		return false
	}
	if first, err := os.Lstat(folder.Path(e.Key())); err == nil && os.SameFile(first, second) {
		return true
	}
	_, err = m.measure(ctx, key, e.URL, e.SHA256)
	return err == nil
}

// makeLinks links files, or copies them where the file system has no links.
func (w *Writer) makeLinks(ctx context.Context, folder *store.Folder, files map[string]*Entry) error {
	var refusal error
	for _, key := range slices.Sorted(maps.Keys(files)) {
		e := files[key]
		linkErr := folder.Link(e.Key(), key)
		if linkErr == nil {
			continue
		}
		object, err := folder.Open(ctx, e.Key())
		if errors.Is(err, fs.ErrNotExist) {
			continue // Verify reports it
		} else if err != nil {
			return err
		}
		item, err := w.Stage(e.URL, object.Content, fetch.Integrity{})
		if err = errors.Join(err, object.Content.Close(), ctx.Err()); err != nil {
			return err
		}
		if err := folder.Put(ctx, key, item.Staged); err != nil {
			return err
		}
		refusal = linkErr
	}
	if refusal != nil {
		w.Warn(fmt.Sprintf("hard links cannot be made (%v), so the files for use with no server are copies", refusal))
	}
	return nil
}
