package workspace

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/process/environ"
)

// SystemRC returns where Bazel looks for the machine's rc file.
func SystemRC(env []string) string {
	if runtime.GOOS != "windows" {
		return "/etc/bazel.bazelrc"
	}
	if dir := environ.Get(env, "ProgramData"); dir != "" {
		return filepath.Join(dir, "bazel.bazelrc")
	}
	return ""
}

func (l *loader) readOptions() error {
	files := &bazelrc.Files{Workspace: l.s.Root, BazelVersion: l.s.Release.Version, SkipImport: l.skipGenerated, IsPrivate: l.isPrivateImport, Warn: l.Warn}
	if err := l.readFiles(files); err != nil {
		return err
	}
	l.s.files = files
	build := bazelrc.Invocation{Commands: []string{"always", "common", "build"}, Flags: Flags(), OS: runtime.GOOS}
	own := build
	own.Commands, own.Args = slices.Concat(build.Commands, []string{"fetch", "vendor"}), l.Flags
	var err error
	if l.s.options, err = files.Options(own); err != nil {
		return err
	}
	l.s.buildOptions, err = files.Options(build)
	return err
}

// readFiles reads the rc files in Bazel's order. Only the command line can
// say which.
func (l *loader) readFiles(files *bazelrc.Files) error {
	startup, err := bazelrc.ParseArgs(l.Flags, Flags())
	l.s.typed = startup
	if err != nil || lastOf(startup, "ignore_all_rc_files").Value == "true" {
		return err
	}
	type candidate struct {
		flag, path string
		source     bazelrc.Source
	}
	candidates := []candidate{{"system_rc", l.SystemRC, bazelrc.SystemRC}}
	if l.s.Found {
		candidates = append(candidates, candidate{"workspace_rc", filepath.Join(l.s.Root, ".bazelrc"), bazelrc.WorkspaceRC})
	}
	if home := l.home(); home != "" {
		candidates = append(candidates, candidate{"home_rc", filepath.Join(home, ".bazelrc"), bazelrc.HomeRC})
	}
	for path := range strings.SplitSeq(environ.Get(l.Env, "BAZELRC"), ",") {
		candidates = append(candidates, candidate{"", path, bazelrc.PrivateRC})
	}
	for _, c := range candidates {
		if c.path == "" || lastOf(startup, c.flag).Value == "false" {
			continue
		}
		if err := files.Read(l.absolute(c.path, l.Dir), c.source); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for _, named := range usesOf(startup, "bazelrc") {
		if named.Value == "/dev/null" {
			break
		}
		if err := files.Read(l.absolute(named.Value, l.Dir), bazelrc.NamedRC); err != nil {
			return fmt.Errorf("--bazelrc: %w", err)
		}
	}
	return nil
}

// skipGenerated notes an import of a GeneratedRC, and has it skipped.
func (l *loader) skipGenerated(path string, at bazelrc.Origin) bool {
	if filepath.Base(path) != GeneratedRC || !isGenerated(path) && !besideManifest(path) && !awaitsGenerated(path) {
		return false
	}
	l.s.GeneratedImports = append(l.s.GeneratedImports, Import{path, at})
	return true
}

func isGenerated(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, 128))
	if err != nil {
		return false
	}
	text, err := textfile.Decode(start)
	return err == nil && strings.HasPrefix(text.Content, GeneratedHeader)
}

// besideManifest reports whether path lies in a tree that vendorer made. The
// file is then vendorer's, whatever an edit has done to its header.
func besideManifest(path string) bool {
	_, err := os.Lstat(filepath.Join(filepath.Dir(path), "_vendorer", "index.txt"))
	return err == nil
}

// awaitsGenerated reports whether a GeneratedRC is missing from a place where
// vendorer would write one. A folder of other files is no such place: there,
// the name is a coincidence.
func awaitsGenerated(path string) bool {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // a missing folder has none
	others := false
	for _, entry := range entries {
		switch name := entry.Name(); {
		case name == "VENDOR.bazel" || name == "_vendorer" || name == "_registries":
			return true
		case name != "bazel-external" && !strings.HasPrefix(name, "."):
			others = true
		}
	}
	return !others
}

func (l *loader) chooseVendorDir() error {
	s := l.s
	// A mirror that is used with no server has Bazel read its registry files as
	// those of a vendor directory. That is no place for a tree.
	if strings.HasSuffix(filepath.ToSlash(s.VendorDir), "/_vendorer/local") {
		s.VendorDir = ""
	}
	for _, imported := range slices.Backward(s.GeneratedImports) {
		if s.VendorDir == "" && imported.Origin.Source == bazelrc.WorkspaceRC {
			s.VendorDir = filepath.Dir(imported.Path)
		}
	}
	if s.VendorDir == "" {
		s.VendorDir = filepath.Join(s.Root, defaultVendorDir)
	}
	s.VendorDir = throughRoot(s.Root, s.VendorDir)
	if info, err := os.Stat(s.VendorDir); err == nil && !info.IsDir() {
		return s.Origin("vendor_dir").Errorf("the vendor directory %s is a file; move it away, or give --vendor_dir a folder", s.VendorDir)
	}
	if _, inside := paths.Within(s.VendorDir, s.Root); inside {
		return s.Origin("vendor_dir").Errorf("the vendor directory %s holds the workspace itself; give --vendor_dir a folder of its own, such as %s", s.VendorDir, defaultVendorDir)
	}
	s.ImportsGenerated = slices.ContainsFunc(s.GeneratedImports, func(i Import) bool {
		return i.Origin.Source == bazelrc.WorkspaceRC && filepath.Dir(i.Path) == s.VendorDir
	})
	return nil
}
