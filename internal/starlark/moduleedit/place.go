package moduleedit

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/textfile"
)

const buildFile = "# Makes this folder a package, so that MODULE.bazel can name the patches in it.\n"

// place chooses a free path for a patch: beside the target's last patch, or
// else in a folder at the top of the workspace.
func (s *PatchList) place(diff []byte) (*Saved, error) {
	folders := []string{"patches", "vendor_patches", "vendorer_patches"}
	var listed []string
	if s.call != nil {
		for _, text := range s.call.list("patches") {
			inMain := func(name string) (string, bool) { return "", name == s.module.RepoName }
			if l, err := label.Parse(text, label.Context{Resolve: inMain}); err == nil && l.Repo == "" && !l.Invisible {
				listed = append(listed, l.Path())
			}
		}
	}
	if len(listed) > 0 {
		folders = slices.Insert(folders, 0, path.Dir(listed[len(listed)-1]))
	}
	ignored, err := textfile.Read(s.abs(".bazelignore"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, folder := range folders {
		if !s.isUsable(folder, ignored.Content) {
			continue
		}
		name := path.Join(folder, s.target.String()+".patch")
		for n := 2; s.holdsOther(name, diff) || slices.Contains(listed, name); n++ {
			name = path.Join(folder, fmt.Sprintf("%s-%d.patch", s.target, n))
		}
		saved := &Saved{Files: []File{{Path: s.abs(name), Data: diff}}}
		pkg, ok := s.packageOf(folder)
		if !ok {
			saved.Files = append(saved.Files, File{Path: s.abs(folder + "/BUILD.bazel"), Data: []byte(buildFile)})
		}
		if pkg == "." {
			pkg = ""
		}
		saved.Label = "//" + pkg + ":" + strings.TrimPrefix(name, pkg+"/")
		return saved, nil
	}
	return nil, fmt.Errorf("none of the folders %s in %s can take a patch: each is a file, a link, another repo, ignored or vendored; free one", strings.Join(folders, ", "), s.opts.Root)
}

// holdsOther reports whether a path is taken by anything but a file with some bytes.
func (s *PatchList) holdsOther(name string, data []byte) bool {
	info := s.stat(name)
	if info == nil || !info.Mode().IsRegular() {
		return info != nil
	}
	found, err := os.ReadFile(s.abs(name))
	return err != nil || !bytes.Equal(found, data)
}

// stat describes a path of the workspace without following a link, or returns nil.
func (s *PatchList) stat(name string) fs.FileInfo {
	info, _ := os.Lstat(s.abs(name)) // what cannot be seen fails when it is written
	return info
}

func (s *PatchList) isPackage(folder string) bool {
	return slices.ContainsFunc([]string{"BUILD.bazel", "BUILD"}, func(name string) bool {
		info, err := os.Stat(s.abs(folder + "/" + name))
		return err == nil && !info.IsDir()
	})
}

// isUsable reports whether a file in folder would be a source of the main repo.
func (s *PatchList) isUsable(folder, bazelignore string) bool {
	for ; folder != "."; folder = path.Dir(folder) {
		if info := s.stat(folder); info != nil && !info.IsDir() || s.abs(folder) == filepath.Clean(s.opts.VendorDir) {
			return false
		}
		if workspace.HasBoundary(s.abs(folder)) {
			return false
		}
		for _, line := range textfile.Lines(bazelignore) {
			if path.Clean(strings.TrimSpace(line)) == folder {
				return false
			}
		}
	}
	return true
}

// packageOf returns the package for a new file in folder, and whether it exists.
// A folder that exists stays in its package, since a BUILD file would take its
// files away from that package's labels and globs. Any other becomes a package.
func (s *PatchList) packageOf(folder string) (pkg string, exists bool) {
	if s.stat(folder) == nil {
		return folder, false
	}
	for pkg = folder; !s.isPackage(pkg); pkg = path.Dir(pkg) {
		if pkg == "." {
			return folder, false
		}
	}
	return pkg, true
}
