package bundle_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/bundle"
	. "vendorer/internal/mirror/mirrortest"
	"vendorer/internal/mirror/store"
)

func export(t *testing.T, w *mirror.Writer, since []byte) []byte {
	t.Helper()
	var base []*mirror.Entry
	if since != nil {
		base = Must(bundle.Entries(bytes.NewReader(since), limits.Default()))
	}
	var out bytes.Buffer
	Must(bundle.Export(t.Context(), w.Mirror, base, &out))
	return out.Bytes()
}

func importInto(t *testing.T, dir string, data []byte) error {
	t.Helper()
	w := Writer(t, dir)
	defer w.Close()
	w.Warn = func(string) {}
	_, err := bundle.Import(t.Context(), w, bytes.NewReader(data), limits.Default())
	return err
}

// served returns a mirror's files, less those that hold its path or are at work.
func served(dir string) map[string]string {
	files := Snapshot(dir)
	maps.DeleteFunc(files, func(name, _ string) bool {
		return strings.HasPrefix(name, "_vendorer/tmp") || strings.HasSuffix(name, "bazelrc")
	})
	return files
}

// seal gives a header its checksum.
func seal(lines, files string) []byte {
	header := "vendorer bundle 1\n" + lines
	return fmt.Appendf(nil, "%ssha256 %x\n%s", header, sha256.Sum256([]byte(header)), files)
}

func TestIncrementsChain(t *testing.T) {
	outside, inside := t.TempDir(), filepath.Join(t.TempDir(), "new", "mirror")
	w := Writer(t, outside)
	var bundles [][]byte
	var last []byte
	for _, version := range []string{"1", "2", "3"} {
		Add(t, w, append(Module(w, "m", version), File(w, "https://h/a?v="+version, version))...)
		last = export(t, w, last)
		bundles = append(bundles, last)
	}
	if bytes.Contains(last, []byte("archive of m 1")) || !bytes.Contains(last, []byte("archive of m 3")) {
		t.Errorf("the increment is\n%s", last)
	}
	for _, step := range []struct {
		bundle int
		want   error
	}{{1, bundle.ErrNoBase}, {0, nil}, {2, bundle.ErrNoBase}, {1, nil}, {2, nil}, {0, nil}} {
		before := Snapshot(filepath.Dir(inside))
		if err := importInto(t, inside, bundles[step.bundle]); !errors.Is(err, step.want) {
			t.Fatalf("bundle %d: got %v, want %v", step.bundle, err, step.want)
		} else if err != nil && !maps.Equal(Snapshot(filepath.Dir(inside)), before) {
			t.Fatalf("bundle %d was refused, but changed the folder", step.bundle)
		}
	}
	if !maps.Equal(served(inside), served(outside)) {
		t.Errorf("inside:\n%q\noutside:\n%q", served(inside), served(outside))
	}

	if err := os.Remove(filepath.Join(inside, "files.invalid/m/v1.tar.gz")); err != nil {
		t.Fatal(err)
	}
	if err := importInto(t, inside, last); !errors.Is(err, bundle.ErrNoBase) {
		t.Errorf("with a file of the base lost: %v", err)
	}
	if err := importInto(t, inside, export(t, w, nil)); err != nil || Findings(t, inside) != nil {
		t.Errorf("a whole bundle does not mend the mirror: %v, %q", err, Findings(t, inside))
	}
}

// onRead is an empty reader that calls a function when its turn comes.
type onRead func()

func (do onRead) Read([]byte) (int, error) { do(); return 0, io.EOF }

// oneTry is a store whose writer gives up where it would wait.
type oneTry struct {
	store.Store
	tried bool
}

var errWaits = errors.New("it waits")

func (s *oneTry) Mark(ctx context.Context, role store.Role) (*store.Marker, error) {
	if s.tried {
		return nil, errWaits
	}
	s.tried = true
	return s.Store.Mark(ctx, role)
}

func TestPruneWaitsForAnImportThatCountsOnItsBase(t *testing.T) {
	outside, dir := Writer(t, t.TempDir()), t.TempDir()
	Add(t, outside, Module(outside, "m", "1")...)
	base := export(t, outside, nil)
	Add(t, outside, Module(outside, "m", "2")...)
	increment := export(t, outside, base)
	if err := importInto(t, dir, base); err != nil {
		t.Fatal(err)
	}
	w := Writer(t, dir)
	prune := onRead(func() {
		if _, err := WriterOn(t, &oneTry{Store: w.Store}).Prune(t.Context(), mirror.PruneOptions{}); !errors.Is(err, errWaits) {
			t.Errorf("prune: %v", err)
		}
	})
	Must(bundle.Import(t.Context(), w, io.MultiReader(bytes.NewReader(increment), prune), limits.Default()))
	if found := Findings(t, dir); found != nil {
		t.Errorf("the import left %q", found)
	}
	if pruned := Must(WriterOn(t, &oneTry{Store: w.Store}).Prune(t.Context(), mirror.PruneOptions{})); len(pruned.Dropped) != 9 {
		t.Errorf("afterwards, prune dropped %d entries", len(pruned.Dropped))
	}
}

func TestEveryCutAndAlterationIsRefused(t *testing.T) {
	source := Writer(t, t.TempDir())
	Add(t, source, File(source, "https://h/a", "first"), File(source, "https://h/b", "second"))
	good := export(t, source, nil)
	bad := [][]byte{append(slices.Clone(good), 0), bytes.ReplaceAll(good, []byte("\n"), []byte("\r\n"))}
	for i := range good {
		altered := slices.Clone(good)
		altered[i] ^= 1
		bad = append(bad, good[:i], altered)
	}
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, File(w, "https://h/old", "old"))
	before := served(dir)
	for _, data := range bad {
		if _, err := bundle.Import(t.Context(), w, bytes.NewReader(data), limits.Default()); !errors.Is(err, bundle.ErrDamaged) {
			t.Fatalf("%q: got %v", data, err)
		}
	}
	if !maps.Equal(served(dir), before) {
		t.Error("a refused bundle changed the mirror")
	}
}

func TestReplacedFiles(t *testing.T) {
	w, other, inside := Writer(t, t.TempDir()), Writer(t, t.TempDir()), t.TempDir()
	Add(t, other, File(other, "https://h/a", "other"))
	Add(t, w, File(w, "https://h/a", "old"))
	first := export(t, w, nil)
	w.Force = true
	Add(t, w, File(w, "https://h/a", "new"))
	if err := errors.Join(importInto(t, inside, first), importInto(t, inside, export(t, w, first))); err != nil {
		t.Fatal(err)
	}
	for _, data := range [][]byte{first, export(t, other, nil)} {
		if err := importInto(t, inside, data); !errors.As(err, new(*mirror.ConflictError)) || Snapshot(inside)["h/a"] != "new" {
			t.Errorf("got %v, and the file holds %q", err, Snapshot(inside)["h/a"])
		}
	}
}

func TestExportRefusesADamagedMirror(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, File(w, "https://h/a", "right"))
	if err := os.WriteFile(dir+"/h/a", []byte("wrong"), 0o666); err != nil {
		t.Fatal(err)
	}
	out := t.TempDir()
	err := bundle.WriteFile(out+"/b", func(file io.Writer) error {
		_, err := bundle.Export(t.Context(), w.Mirror, nil, file)
		return err
	})
	if !errors.Is(err, mirror.ErrChecksum) || len(Must(os.ReadDir(out))) > 0 {
		t.Errorf("got %v, and left %v", err, Snapshot(out))
	}
}

func fileLine(url string) string {
	return fmt.Sprintf(`+{"kind":"file","url":%q,"size":1,"sha256":%q}`+"\n", url, fetch.SHA256([]byte("x")))
}

func TestNoEntryLeavesTheMirror(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "a", "mirror")
	if err := errors.Join(os.MkdirAll(dir, 0o777), os.Symlink(top, filepath.Join(dir, "linked"))); err != nil {
		t.Fatal(err)
	}
	for url, taken := range map[string]bool{
		"https://h/../../x": false, "https://../x": false, "../x": false, "/x": false, "file:///x": false, "https://_vendorer/format": false,
		"https://linked/x": false, "https://h/..%2F..%2Fx": true, `https://h/..\..\x`: true,
	} {
		if err := importInto(t, dir, seal(fileLine(url), "x")); (err == nil) != taken {
			t.Errorf("%s: got %v", url, err)
		}
	}
	for name := range Snapshot(top) {
		if name != "." && name != "a" && !strings.HasPrefix(name, "a/mirror") {
			t.Errorf("%s was written", name)
		}
	}
}

func TestLimits(t *testing.T) {
	data := seal(fileLine("https://h/a")+fileLine("https://h/b"), "xx")
	for flag, lower := range map[string]func(*limits.Limits){
		limits.ArchiveEntriesFlag:    func(l *limits.Limits) { l.ArchiveEntries = 1 },
		limits.ArchiveBytesFlag:      func(l *limits.Limits) { l.ArchiveBytes = 0 },
		limits.RegistryFileBytesFlag: func(l *limits.Limits) { l.RegistryFileBytes = 20 },
	} {
		limit := limits.Default()
		lower(&limit)
		if _, err := bundle.Import(t.Context(), Writer(t, t.TempDir()), bytes.NewReader(data), limit); err == nil || !strings.Contains(err.Error(), "--"+flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestFormat(t *testing.T) {
	sample, dir := Must(os.ReadFile("../testdata/v1.bundle")), t.TempDir()
	if err := importInto(t, dir, sample); err != nil {
		t.Fatal(err)
	}
	got := Snapshot(dir)
	for name, want := range Snapshot("../testdata/mirror-v1") {
		if got[name] != want {
			t.Errorf("%s holds %q, want %q", name, got[name], want)
		}
	}
	if again := export(t, Writer(t, dir), nil); !bytes.Equal(again, sample) {
		t.Errorf("exported again, the sample is\n%s", again)
	}
	newer := bytes.Replace(sample, []byte("bundle 1"), []byte("bundle 2"), 1)
	if err := importInto(t, dir, newer); err == nil || !strings.Contains(err.Error(), "upgrade vendorer") {
		t.Errorf("a newer format gives %v", err)
	}
}

// The header is sealed after it is mutated, so that the fuzzer gets past its checksum.
func FuzzImport(f *testing.F) {
	_, rest, _ := strings.Cut(string(Must(os.ReadFile("../testdata/v1.bundle"))), "\n")
	lines, rest, _ := strings.Cut(rest, "\nsha256 ")
	_, files, _ := strings.Cut(rest, "\n")
	f.Add(lines+"\n", files)
	f.Add(`={"kind":"gitlist","url":"git://h/r/info/refs","remotes":["h:r"]}`+"\n"+fileLine("git://h/r/refs/heads/a"), "x")
	f.Add(fileLine("https://h/A")+fileLine("https://h/a/b"), "xx")
	f.Fuzz(func(t *testing.T, lines, files string) {
		top := t.TempDir()
		dir := filepath.Join(top, "mirror")
		_, _ = bundle.Entries(strings.NewReader(lines), limits.Default()) // must not crash
		err := importInto(t, dir, seal(lines, files))
		switch left := Must(os.ReadDir(top)); {
		case err != nil && len(left) > 0:
			t.Fatalf("refused with %v, but left %q", err, Snapshot(top))
		case err == nil && len(left) != 1:
			t.Fatalf("wrote %v", left)
		case err == nil && slices.ContainsFunc(Findings(t, dir), func(found string) bool {
			return strings.HasPrefix(found, "missing") || strings.HasPrefix(found, "unlisted")
		}):
			t.Fatalf("taken, but then: %q", Findings(t, dir))
		}
	})
}
