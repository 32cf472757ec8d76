package inputs

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/starlark/essence"
)

// Probe is a way to look at a path.
type Probe string

// The values of Probe.
const (
	Exists  Probe = "exists"  // whether it is a file, a folder or absent
	Content Probe = "content" // that, and a file's bytes
	Code    Probe = "code"    // that, and what a Starlark file says, comments and layout aside
	Listing Probe = "listing" // that, and the names in a folder
	Tree    Probe = "tree"    // that, and all below a folder
)

// The states that are not a hash.
const (
	Absent     = "absent"
	Folder     = "folder"
	file       = "file"
	unreadable = "unreadable"
)

// Workspace is where the paths of Files start.
type Workspace struct {
	Root      string // absolute
	VendorDir string // absolute; may be empty
	// ExactEndings has line endings count, as they do for Bazel. Otherwise
	// a checkout in which git has converted them is the same workspace.
	ExactEndings bool
}

// Generated reports whether vendorer or Bazel writes an absolute path. Such a
// path is no input, or every sync would leave its own result stale.
func (w Workspace) Generated(path string) bool {
	if path == w.VendorDir {
		return true
	}
	if filepath.Dir(path) != w.Root {
		return false
	}
	name := filepath.Base(path)
	if strings.HasPrefix(name, "bazel-") {
		_, err := os.Readlink(path)
		return err == nil
	}
	return name == "MODULE.bazel.lock" || name == ".bazelrc" || name == ".git"
}

// Observe returns the state of a File's path now.
func (w Workspace) Observe(ctx context.Context, path string, probe Probe) string {
	path = paths.From(w.Root, filepath.FromSlash(path))
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return Absent
	case info.IsDir() && (probe == Listing || probe == Tree):
		return w.observeFolder(ctx, path, probe)
	case info.IsDir():
		return Folder
	case probe == Exists || !info.Mode().IsRegular():
		return file
	}
	if probe == Code {
		source, err := os.ReadFile(path)
		if err != nil {
			return unreadable
		}
		return fmt.Sprintf("%x", sha256.Sum256([]byte(essence.Of(source))))
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return unreadable
	}
	sum, err := w.hash(ctx, target)
	if err != nil {
		return unreadable
	}
	return hex.EncodeToString(sum[:])
}

// hash returns the sum of a file, with \n for each \r\n if git would take it for text.
func (w Workspace) hash(ctx context.Context, path string) (filetree.Sum, error) {
	opened, err := os.Open(path)
	if err != nil {
		return filetree.Sum{}, err
	}
	defer opened.Close()
	reader := bufio.NewReaderSize(opened, 64<<10)
	if head, _ := reader.Peek(8000); w.ExactEndings || bytes.IndexByte(head, 0) >= 0 { // a short file gives less
		return filetree.HashFile(ctx, path)
	}
	sum := sha256.New()
	for ctx.Err() == nil {
		line, err := reader.ReadBytes('\n')
		if text, ok := bytes.CutSuffix(line, []byte("\r\n")); ok {
			line = append(text, '\n')
		}
		sum.Write(line)
		if errors.Is(err, io.EOF) {
			return filetree.Sum(sum.Sum(nil)), nil
		} else if err != nil {
			return filetree.Sum{}, err
		}
	}
	return filetree.Sum{}, ctx.Err()
}

func (w Workspace) observeFolder(ctx context.Context, dir string, probe Probe) string {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return unreadable
	}
	sum := sha256.New()
	for _, entry := range entries {
		path, state := filepath.Join(dir, entry.Name()), ""
		switch {
		case w.Generated(path):
			continue
		case probe == Tree && entry.IsDir():
			state = w.observeFolder(ctx, path, Tree)
		case probe == Tree: // a link to a folder is not followed
			state = w.Observe(ctx, path, Content)
		}
		fmt.Fprintf(sum, "%s\x00%s\x00", entry.Name(), state)
	}
	return hex.EncodeToString(sum.Sum(nil))
}
