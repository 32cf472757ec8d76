package extract

import (
	"cmp"
	"crypto/sha256"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// scenario is an archive, and what must become of it.
type scenario struct {
	name    string
	file    string // the archive's name; a.tar by default
	data    []byte
	opts    Options
	before  []string // members that the destination holds already
	want    []string // its files, links and empty folders afterwards; $DEST is its path
	warning string   // part of the only warning
	err     string   // part of the error
	open    func(string) (folder, error)
}

// run tries each scenario on both kinds of folder.
func run(t *testing.T, scenarios []scenario) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			if s.open != nil {
				s.check(t, s.open)
				return
			}
			s.check(t, openFolder)
			s.check(t, openPortableFolder)
		})
	}
}

func (s scenario) check(t *testing.T, open func(string) (folder, error)) {
	t.Helper()
	dest, files, warnings, err := s.extract(t, open)
	if s.err != "" {
		if err == nil || !strings.Contains(err.Error(), s.err) || !strings.HasPrefix(err.Error(), "extracting "+cmp.Or(s.file, "a.tar")) {
			t.Fatalf("error = %v, want one that names the archive and says %q", err, s.err)
		}
		if _, err := os.Lstat(dest); err == nil && s.before == nil {
			t.Errorf("a partial destination is left: %q", list(dest))
		}
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, want := list(dest), slices.Sorted(slices.Values(s.want)); !slices.Equal(got, want) {
		t.Errorf("tree:\n got %.300q\nwant %.300q", got, want)
	}
	if got := strings.Join(warnings, "\n"); (got == "") != (s.warning == "") || len(warnings) > 1 || !strings.Contains(got, s.warning) {
		t.Errorf("warnings = %q, want %q", warnings, s.warning)
	}
	checkRecord(t, dest, files, s.before == nil)
}

// extract unpacks beside a folder named outside, and fails if that changes.
func (s scenario) extract(t testing.TB, open func(string) (folder, error)) (dest string, files []File, warnings []string, err error) {
	t.Helper()
	archive := filepath.Join(t.TempDir(), cmp.Or(s.file, "a.tar"))
	check(os.WriteFile(archive, s.data, 0o644))
	top := t.TempDir()
	dest = filepath.Join(top, "dest")
	plant(top, "outside/keep.txt=secret")
	plant(dest, s.before...)
	s.opts.Warn = func(w string) { warnings = append(warnings, w) }

	files, err = extractWith(t.Context(), archive, dest, s.opts, open)

	around := slices.DeleteFunc(list(top), func(line string) bool { return strings.HasPrefix(line, "dest/") })
	if !slices.Equal(around, []string{"outside/keep.txt=secret"}) {
		t.Fatalf("wrote outside the destination: %q", around)
	}
	if slices.ContainsFunc(files, func(f File) bool { return f.SHA256 == sha256.Sum256([]byte("secret")) }) {
		t.Fatalf("read outside the destination: %q", list(dest))
	}
	return dest, files, warnings, err
}

func plant(dir string, lines ...string) {
	for _, line := range lines {
		m := parseMember(line)
		path := filepath.Join(dir, m.name)
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		switch {
		case strings.Contains(line, " -> "):
			check(os.Symlink(m.text, path))
		case strings.Contains(line, " => "):
			check(os.Link(filepath.Join(dir, m.text), path))
		default:
			check(os.WriteFile(path, []byte(m.text), fs.FileMode(m.mode)))
		}
	}
}

// list describes a tree in the notation of members.
func list(dir string) (lines []string) {
	check(filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		name := filepath.ToSlash(must(filepath.Rel(dir, path)))
		switch {
		case err != nil || name == ".":
		case d.IsDir():
			if len(must(os.ReadDir(path))) == 0 {
				lines = append(lines, name+"/")
			}
		case d.Type() == fs.ModeSymlink:
			lines = append(lines, name+" -> "+strings.Replace(must(os.Readlink(path)), dir, "$DEST", 1))
		case must(d.Info()).Mode()&ownerExecutable != 0:
			lines = append(lines, name+"*="+string(must(os.ReadFile(path))))
		default:
			lines = append(lines, name+"="+string(must(os.ReadFile(path))))
		}
		return err
	}))
	slices.Sort(lines)
	return lines
}

// checkRecord compares what Archive returned with the disk.
func checkRecord(t testing.TB, dest string, files []File, whole bool) {
	t.Helper()
	var onDisk []File
	check(filepath.WalkDir(dest, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		f := File{Path: filepath.ToSlash(must(filepath.Rel(dest, path)))}
		if d.Type() == fs.ModeSymlink {
			f.Link = must(os.Readlink(path))
		} else {
			f.SHA256, f.Executable = sha256.Sum256(must(os.ReadFile(path))), must(d.Info()).Mode()&ownerExecutable != 0
		}
		if whole || slices.Contains(files, f) {
			onDisk = append(onDisk, f)
		}
		return nil
	}))
	slices.SortFunc(onDisk, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	if !slices.Equal(files, onDisk) {
		t.Errorf("returned %v\nbut the disk has %v", files, onDisk)
	}
}
