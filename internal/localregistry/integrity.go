package localregistry

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
)

// checkIntegrity tests the integrity fields of an entry. The archive's can only
// be tested for its form, as nothing is downloaded.
func (c *checker) checkIntegrity(key modfile.Key, source registry.Source) {
	if source.Type == registry.ArchiveType {
		if _, err := fetch.ParseIntegrity(source.Integrity); err != nil {
			c.broken(key.String(), "correct "+c.short(filepath.Join(c.entryDir(key), sourceFile)), "the archive's integrity: %v", err)
		} else if source.Integrity == "" {
			c.warn(key.String(), "give its integrity in "+c.short(filepath.Join(c.entryDir(key), sourceFile)), "nothing vouches for the archive")
		}
	}
	c.checkFiles(key, "patches", source.Patches)
	c.checkFiles(key, "overlay", source.Overlay)
}

func (c *checker) checkFiles(key modfile.Key, folder string, listed registry.Table) {
	dir, sourcePath := filepath.Join(c.entryDir(key), folder), c.short(filepath.Join(c.entryDir(key), sourceFile))
	for _, file := range listed.Entries {
		c.report.Files++
		c.checkFile(key.String(), filepath.Join(dir, filepath.FromSlash(file.Name)), file.Value, sourcePath)
	}
	// A folder that is missing or unreadable has no file that was forgotten.
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() && !slices.ContainsFunc(listed.Entries, func(file registry.Entry) bool { return file.Name == name }) {
			c.warn(key.String(), fmt.Sprintf("list it under %q in %s, or remove it", folder, sourcePath), "%s is never used", c.short(filepath.Join(dir, name)))
		}
		return err
	})
}

func (c *checker) checkFile(module, path, integrity, sourcePath string) {
	want, wantErr := fetch.ParseIntegrity(integrity)
	got, err := hashFile(path, want)
	rehash := fmt.Sprintf("set its integrity in %s to %s", sourcePath, got)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		c.broken(module, "add the file, or take it out of "+sourcePath, "%s is missing", c.short(path))
	case err != nil:
		c.broken(module, "make it a readable file", "%v", err)
	case wantErr != nil:
		c.broken(module, rehash, "the integrity of %s: %v", c.short(path), wantErr)
	case want.IsZero():
		c.broken(module, rehash, "%s has no integrity", c.short(path))
	case got == want:
	case c.differsInLineEndings(path, want):
		c.broken(module, "put `* -text` in the registry's .gitattributes, and check the file out again", "%s differs from its integrity, but only in its line endings", c.short(path))
	default:
		c.broken(module, "restore the file, or if the change is meant, "+rehash, "%s has the integrity %s, but %s says %s", c.short(path), got, sourceFile, want)
	}
}

// hashFile hashes a file with the algorithm of like.
func hashFile(path string, like fetch.Integrity) (fetch.Integrity, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fetch.Integrity{}, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return fetch.Integrity{}, err
	}
	defer file.Close()
	hash := like.NewHash()
	_, err = io.Copy(hash, file)
	return like.Of(hash), err
}

func (c *checker) differsInLineEndings(path string, want fetch.Integrity) bool {
	data, err := c.read(path)
	unix := bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return err == nil && slices.ContainsFunc([][]byte{unix, bytes.ReplaceAll(unix, []byte("\n"), []byte("\r\n"))}, func(variant []byte) bool {
		hash := want.NewHash()
		hash.Write(variant)
		return want.Of(hash) == want
	})
}
