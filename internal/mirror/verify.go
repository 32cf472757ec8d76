package mirror

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/mirror/store"
	"vendorer/internal/phrase"
)

// Problem is a kind of Finding.
type Problem string

// The problems that Verify finds.
const (
	Missing    Problem = "missing"    // the index lists a file that is not there
	Changed    Problem = "changed"    // a file has other bytes than it should
	Incomplete Problem = "incomplete" // a module or git source lacks a file
	Unlisted   Problem = "unlisted"   // a server would serve a file that nothing vouches for
)

// Finding is one fault of a mirror.
type Finding struct {
	Problem Problem `json:"problem"`
	Path    string  `json:"path"`
	Detail  string  `json:"detail,omitempty"`
	Fix     string  `json:"fix"`
}

// Report is the result of Verify.
type Report struct {
	Findings []Finding `json:"findings"`
	// Notes are worth knowing, but no fault.
	Notes []string `json:"notes"`
}

const (
	fixByAdding  = "run vendorer mirror create again, or import a whole bundle"
	fixByWriting = "run vendorer mirror config"
)

// Verify reads every file, and checks that each module is complete. It
// changes nothing. An error means that the store could not be read.
func (m *Mirror) Verify(ctx context.Context) (Report, error) {
	v := verifier{Mirror: m, index: m.Index(), report: Report{[]Finding{}, []string{}}, asked: map[*Entry][]fetch.Integrity{}}
	entries := v.index.Entries()
	for _, e := range entries {
		v.checkNeeds(e)
	}
	if err := Each(ctx, entries, v.checkFile); err != nil {
		return Report{}, err
	}
	if err := v.checkListings(ctx); err != nil {
		return Report{}, err
	}
	if err := v.checkStrays(ctx); err != nil {
		return Report{}, err
	}
	if v.partial > 0 {
		v.report.Notes = append(v.report.Notes, "for "+phrase.Count(v.partial, "recorded module")+", the mirror has only the files that a build asked for")
	}
	slices.SortFunc(v.report.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Detail, b.Detail))
	})
	return v.report, nil
}

type verifier struct {
	*Mirror
	index   *Index
	asked   map[*Entry][]fetch.Integrity // the checksums that the index cannot vouch for
	partial int

	mu     sync.Mutex
	report Report
}

func (v *verifier) add(problem Problem, path, detail, fix string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.report.Findings = append(v.report.Findings, Finding{problem, path, detail, fix})
}

func (v *verifier) checkNeeds(e *Entry) {
	if e.Recorded && len(v.index.Unmet(e.Needs)) > 0 {
		v.partial++
		return
	}
	for _, need := range e.Needs {
		held := v.index.meeting(need)
		if held == nil {
			v.add(Incomplete, string(e.Name()), strings.TrimSpace("needs "+need.URLs[0]+" "+need.Integrity.String()), fixByAdding)
		} else if _, sure := held.Matches(need.Integrity); !sure {
			v.asked[held] = append(v.asked[held], need.Integrity)
		}
	}
}

func (v *verifier) checkFile(ctx context.Context, e *Entry) error {
	var err error
	fix := fixByAdding
	switch {
	case e.Kind == File:
		for _, want := range append([]fetch.Integrity{e.Other}, v.asked[e]...) {
			err = cmp.Or(err, v.Check(ctx, e, want))
		}
	case e.derived():
		want, renderErr := v.render(ctx, v.index, e)
		if renderErr != nil {
			return ctx.Err() // a damaged git ref, which is a finding of its own
		}
		var got []byte
		if got, err = store.ReadFile(ctx, v.Store, e.Key()); err == nil && !bytes.Equal(got, want) {
			err = fmt.Errorf("%w: it does not list what the mirror holds", ErrChecksum)
		}
		fix = fixByWriting
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		v.add(Missing, e.Key(), v.usedBy(e), fix)
	case errors.Is(err, ErrChecksum):
		v.add(Changed, e.Key(), strings.TrimPrefix(err.Error(), ErrChecksum.Error()+": "), fix)
	default:
		return err
	}
	return nil
}

// usedBy names the modules that are incomplete without e.
func (v *verifier) usedBy(e *Entry) string {
	var modules []string
	for _, source := range v.index.views().neededBy[e.Name()] {
		if file := SplitRegistryFile(string(source)); file.Base == SourceFile {
			modules = append(modules, file.Module+"@"+file.Version)
		}
	}
	if len(modules) == 0 {
		return ""
	}
	return "needed by " + strings.Join(union(modules, nil), ", ")
}

// checkStrays looks for files that should not be there, and at the second
// names. Files at the top, such as a README, are the user's own.
func (v *verifier) checkStrays(ctx context.Context) error {
	found, err := v.Store.List(ctx, "")
	if err != nil {
		return err
	}
	listed := v.index.views().places
	for key := range found {
		top, _, nested := strings.Cut(key, "/")
		served := nested && validAuthority(top) || strings.HasPrefix(key, AsideFolder+"/") || strings.HasPrefix(key, ecosystem.PythonFolder+"/")
		if _, isListing := v.index.Listing(key); served && !isListing && !listed[fold(key)] && !systemFile(key) {
			v.add(Unlisted, key, "", "remove it, or finish the run that was writing it")
		}
	}
	folder, ok := v.Store.(*store.Folder)
	if !ok {
		return nil
	}
	lacking := 0
	for key, e := range v.index.links().files {
		if _, there := found[key]; !there {
			lacking++
		} else if !v.linked(ctx, folder, key, e) && v.Check(ctx, e, fetch.Integrity{}) == nil {
			v.add(Changed, key, "should equal "+e.Key(), fixByWriting)
		}
	}
	if lacking > 0 {
		v.report.Notes = append(v.report.Notes, "use with no server lacks "+phrase.Count(lacking, "link")+"; "+fixByWriting)
	}
	return ctx.Err()
}

// systemFile reports whether a file is one that desktops leave in folders.
func systemFile(key string) bool {
	base := baseName(key)
	return base == ".DS_Store" || base == "Thumbs.db" || base == "desktop.ini" || strings.HasPrefix(base, "._")
}

// Check reads the file of e. Its error is fs.ErrNotExist if that is missing,
// and ErrChecksum if its bytes are not e's, or lack the checksum want.
func (m *Mirror) Check(ctx context.Context, e *Entry, want fetch.Integrity) error {
	got, err := m.measure(ctx, e.Key(), e.URL, want)
	if err == nil && got.SHA256 != e.SHA256 {
		return fmt.Errorf("%w: got %s, want %s", ErrChecksum, got.SHA256, e.SHA256)
	}
	return err
}

// Adopt returns an entry for the file that a killed run left where url's
// belongs, if it has the checksum want.
func (m *Mirror) Adopt(ctx context.Context, url string, want fetch.Integrity) *Entry {
	key, listed := m.Index().Locate(nameOf(url))
	if key == "" || listed || want.IsZero() {
		return nil
	}
	e, _ := m.measure(ctx, key, url, want) // whatever is wrong, it is fetched again
	return e
}

func (m *Mirror) measure(ctx context.Context, key, url string, want fetch.Integrity) (*Entry, error) {
	object, err := m.Store.Open(ctx, key)
	if err != nil {
		return nil, err
	}
	defer object.Content.Close()
	return Measure(url, Interruptible(ctx, object.Content), want)
}

// Interruptible returns a reader that fails once ctx is done.
func Interruptible(ctx context.Context, r io.Reader) io.Reader { return interruptible{ctx.Err, r} }

type interruptible struct {
	stopped func() error
	r       io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.stopped(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}
