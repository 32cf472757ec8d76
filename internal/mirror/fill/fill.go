package fill

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"vendorer/fetch"
	"vendorer/internal/gap"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
)

// commitInterval is how much work a killed run can lose, besides the
// downloads under way.
const commitInterval = time.Second

// Options says how to fill a mirror.
type Options struct {
	// Recheck reads the files that a bucket has, rather than trust their
	// sizes. Those of a folder are always read.
	Recheck bool
	// NoBazelBinary leaves out Bazel itself.
	NoBazelBinary bool
	// Added, if set, is told of each download that is new. Calls may overlap.
	Added func(*mirror.Entry)
}

// Result counts the wanted files that were added, and those that were there.
type Result struct {
	Added mirror.Totals `json:"added"`
	Held  mirror.Totals `json:"held"`
	// Bazel lists each release and platform of Bazel itself that was asked for.
	Bazel []Bazel `json:"bazel,omitempty"`
	// LeftOut lists the module versions that lack a download, as NAME@VERSION.
	LeftOut []string `json:"-"`
	// Failures joins the errors of the wants that could not be had.
	Failures error `json:"-"`
}

// Fill adds the wants that the mirror lacks or has damaged. An error means
// that it had to stop; a want that fails is only listed in the result.
func (w *Wants) Fill(ctx context.Context, writer *mirror.Writer, options Options) (Result, error) {
	f := &filler{Wants: w, writer: writer, Options: options, committed: time.Now()}
	err := writer.Relying(ctx, func() error { return f.run(ctx) })
	w.Gaps.Sort()
	slices.Sort(f.result.LeftOut)
	f.result.Failures = w.failure()
	return f.result, err
}

func (f *filler) run(ctx context.Context) (err error) {
	if _, local := f.writer.Store.(*store.Folder); !local && !f.Recheck {
		f.sizes, err = f.writer.Store.List(ctx, "")
	}
	if err == nil {
		err = stage(ctx, f, f.packages, f.packageVersion)
	}
	if err == nil { // some downloads may be files of those
		err = f.commit(ctx)
	}
	if err == nil {
		err = stage(ctx, f, f.downloads, f.download)
	}
	if err == nil {
		err = stage(ctx, f, f.suffix, f.suffixArchive)
	}
	if f.unknownSuffix {
		f.pending = append(f.pending, mirror.Item{Entry: mirror.NoWorkspace()})
	}
	if err == nil {
		err = stage(ctx, f, f.checkouts, f.checkout)
	}
	if err == nil {
		err = f.commit(ctx)
	}
	if err == nil {
		err = stage(ctx, f, f.bazels, f.bazelItems)
	}
	// A module's own files come last, once the index shows what has arrived.
	if f.together = true; err == nil {
		err = stage(ctx, f, f.metadata, f.moduleMetadata)
	}
	if err == nil {
		err = stage(ctx, f, f.completeFiles(), f.registryFile)
	}
	if err == nil {
		err = f.commit(ctx)
	}
	if err == nil {
		err = f.writer.Finish(ctx)
	}
	return err
}

type filler struct {
	*Wants
	Options
	writer *mirror.Writer
	sizes  map[string]int64 // of the store's files, if those are trusted
	// together holds back commits, for files whose order Commit must choose.
	together bool

	mu        sync.Mutex
	pending   []mirror.Item
	committed time.Time
	result    Result
}

// stage makes the items of each want, a few at a time. Only a failure of the
// mirror itself ends it.
func stage[T any](ctx context.Context, f *filler, wants map[mirror.Name]T, items func(context.Context, T) ([]mirror.Item, error)) error {
	return mirror.Each(ctx, slices.Sorted(maps.Keys(wants)), func(ctx context.Context, name mirror.Name) error {
		made, err := items(ctx, wants[name])
		if err != nil {
			f.fail(err)
			return nil
		}
		f.mu.Lock()
		f.pending = append(f.pending, made...)
		for _, item := range made {
			if item.Staged == "" {
				f.result.Held.Add(item.Entry)
			} else {
				f.result.Added.Add(item.Entry)
			}
		}
		due := !f.together && time.Since(f.committed) > commitInterval
		f.mu.Unlock()
		if due {
			return f.commit(ctx)
		}
		return nil
	})
}

func (f *filler) commit(ctx context.Context) error {
	f.mu.Lock()
	items := f.pending
	f.pending, f.committed = nil, time.Now()
	f.mu.Unlock()
	if len(items) == 0 {
		return nil
	}
	return f.writer.Commit(ctx, items...)
}

// held returns a copy of the entry of the file at url, if that is whole and
// has the checksum want. A file with other bytes is a conflict.
func (f *filler) held(ctx context.Context, url string, want fetch.Integrity) (*mirror.Entry, error) {
	e := f.writer.Index().Get(nameOf(url))
	if e == nil {
		if key, _ := f.writer.Index().Locate(nameOf(url)); f.sizes != nil && f.sizes[key] == 0 {
			return nil, nil
		}
		return f.writer.Adopt(ctx, url, want), nil
	}
	matches, sure := e.Matches(want)
	switch size, listed := f.sizes[e.Key()]; {
	case e.Kind != mirror.File || sure && !matches && f.writer.Force || want.IsZero() && f.writer.Force:
		return nil, nil
	case sure && !matches:
		return nil, &mirror.ConflictError{URL: url, Held: e.SHA256, Wanted: want}
	case f.sizes != nil && (!listed || size != e.Size):
		return nil, nil
	case f.sizes == nil || !sure:
		if err := f.writer.Check(ctx, e, want); errors.Is(err, fs.ErrNotExist) || errors.Is(err, mirror.ErrChecksum) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
	again := *e
	if again.URL = url; !sure {
		again.Other = want
	}
	return &again, nil
}

// download takes, of rivals for one URL, the one that the mirror has, or else
// the one that upstream has. The others fail.
func (f *filler) download(ctx context.Context, d *download) ([]mirror.Item, error) {
	var errs []error
	rivals := append([]*download{d}, d.rivals...)
	slices.SortStableFunc(rivals, func(a, b *download) int {
		return strings.Compare(a.request.Integrity.String(), b.request.Integrity.String())
	})
	for _, rival := range rivals {
		items, err := f.downloadOne(ctx, rival)
		if errs = append(errs, err); err != nil {
			continue
		}
		for _, other := range rivals {
			if other.request.Integrity != rival.request.Integrity {
				f.fail(twoVersions(d.url, rival.request.Integrity, other.request.Integrity))
			}
		}
		return items, nil
	}
	return nil, errors.Join(errs...)
}

func (f *filler) downloadOne(ctx context.Context, d *download) ([]mirror.Item, error) {
	e, err := f.held(ctx, d.url, d.request.Integrity)
	item := mirror.Item{Entry: e}
	if e == nil && err == nil {
		item, err = f.fetch(ctx, d)
	} else if err == nil && d.request.Integrity.IsZero() && isFolderPage(d.url) && !f.options.Offline {
		item = f.refresh(ctx, d, e)
	}
	if d.optional && errors.Is(err, fetch.ErrNotFound) {
		if f.fromMirror {
			f.staysMissed(d.url)
			return nil, nil
		}
		f.writer.Warn(d.url + " is not upstream either, and will not count as a miss again")
		item, err = mirror.Item{Entry: &mirror.Entry{Kind: mirror.Absent, URL: d.url}}, nil
	}
	if err != nil {
		return nil, err
	}
	item.Also, item.Recorded = d.also, d.recorded
	if item.Kind == mirror.File {
		item.Package, item.ToolOnly = packageOf(d.url), false
	}
	return []mirror.Item{item}, nil
}

// isFolderPage reports whether a URL is that of a folder, such as a project's in a
// package index. Its page grows with each release, and no lockfile has its hash.
func isFolderPage(url string) bool {
	path, _, _ := strings.Cut(url, "?")
	return strings.HasSuffix(path, "/")
}

// refresh returns a folder's page as it is now, or else the one that is held.
func (f *filler) refresh(ctx context.Context, d *download, held *mirror.Entry) mirror.Item {
	item, err := f.stageDownload(ctx, d)
	if err != nil {
		f.writer.Warn(fmt.Sprintf("the mirror keeps its copy of %s, which may be out of date: %v", d.url, err))
	}
	if err != nil || item.SHA256 == held.SHA256 {
		return mirror.Item{Entry: held}
	}
	item.Generation = held.Generation + 1
	f.added(item.Entry)
	return item
}

func (f *filler) fetch(ctx context.Context, d *download) (mirror.Item, error) {
	item, err := f.stageDownload(ctx, d)
	if err == nil {
		err = f.writer.Conflict(item.Entry)
	}
	if err == nil {
		f.added(item.Entry)
	}
	return item, err
}

func (f *filler) stageDownload(ctx context.Context, d *download) (mirror.Item, error) {
	request := d.request
	request.MaxBytes, request.MaxBytesFlag = f.options.Limits.ArchiveBytes, limits.ArchiveBytesFlag
	blob, err := d.client.Fetch(ctx, request)
	if err != nil {
		return mirror.Item{}, err
	}
	file, err := os.Open(blob.Path)
	if err != nil {
		return mirror.Item{}, err
	}
	defer file.Close()
	item, err := f.writer.Stage(d.url, mirror.Interruptible(ctx, file), blob.Integrity)
	if err != nil {
		return item, fmt.Errorf("storing %s: %w", d.url, err)
	}
	return item, nil
}

func (f *filler) added(e *mirror.Entry) {
	if f.Added != nil {
		f.Added(e)
	}
}

func (f *filler) checkout(ctx context.Context, c *checkout) ([]mirror.Item, error) {
	items := f.heldCheckout(ctx, c)
	if items == nil {
		var err error
		if items, err = f.exportCheckout(ctx, c); err != nil {
			return nil, err
		}
	} else if items[0].LFS != mirror.LFSWhole {
		items = f.addLFS(ctx, c, items)
	}
	for _, item := range items {
		item.Recorded = c.recorded
	}
	return items, nil
}

// heldCheckout returns the items of a revision that is there whole, or nil. A
// branch moves, so it is always fetched, as is a commit that is no whole hash.
func (f *filler) heldCheckout(ctx context.Context, c *checkout) []mirror.Item {
	index := f.writer.Index()
	e := index.Get(nameOf(c.url))
	if e == nil || !fetch.IsFixedCommit(c.request.Commit) && (c.request.Tag == "" || f.writer.Force) || len(index.Unmet(e.Needs)) > 0 {
		return nil
	}
	items := []mirror.Item{{Entry: new(*e)}}
	for _, need := range e.Needs {
		if file := index.Get(nameOf(need.URLs[0])); file != nil && file.Kind == mirror.File {
			held, _ := f.held(ctx, file.URL, file.SHA256) // whatever is wrong, it is fetched again
			if held == nil {
				return nil
			}
			items = append(items, mirror.Item{Entry: held})
		}
	}
	return items
}

// moduleMetadata asks the registry each time, since versions get yanked.
func (f *filler) moduleMetadata(ctx context.Context, d *download) ([]mirror.Item, error) {
	data, err := d.client.Bytes(ctx, d.request)
	var e *mirror.Entry
	if err == nil {
		e, err = mirror.NewMetadata(d.url, data)
	}
	if err != nil {
		if !errors.Is(err, fetch.ErrNotFound) && ctx.Err() == nil {
			f.lackMetadata(d.url, err)
		}
		if e, err = mirror.NewMetadata(d.url, nil); err != nil {
			return nil, err
		}
	}
	return []mirror.Item{{Entry: e}}, nil
}

// lackMetadata notes, once for a registry, that its yanks could not be read.
func (f *filler) lackMetadata(url string, cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	registry := mirror.SplitRegistryFile(url).Registry
	if !f.Gaps.Has(gap.Failed, gap.Named(registry)) {
		f.addGap(gap.Gap{
			Cause: gap.Failed, Subject: gap.Named(registry), Fix: "run this again when the registry answers",
			Reason: fmt.Sprintf("the mirror may not know all its yanked versions: %v", cause),
		})
	}
}

// staysMissed notes a miss that the other mirror lacks too.
func (f *filler) staysMissed(url string) {
	if f.writer.Index().Get(nameOf(url)) != nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.addGap(gap.Gap{
		Cause: gap.Failed, Subject: gap.Named(string(nameOf(url))), Reason: "the mirror that this run reads from lacks it too",
		Fix: "run this where upstream can be reached, without --mirror or that mirror's --downloader_config",
	})
}

// completeFiles returns the registry files, less those of the versions that
// lack a download. Each such download has a failure of its own.
func (f *filler) completeFiles() map[mirror.Name]*registryFile {
	files := maps.Clone(f.files)
	for name, file := range f.files {
		if slices.ContainsFunc(f.writer.Index().Unmet(file.needs), func(need mirror.Need) bool { return f.files[nameOf(need.URLs[0])] == nil }) {
			version := mirror.SplitRegistryFile(string(name))
			delete(files, name)
			delete(files, mirror.Name(version.Sibling(mirror.ModuleFile)))
			f.result.LeftOut = append(f.result.LeftOut, version.Module+"@"+version.Version)
		}
	}
	return files
}

func (f *filler) registryFile(ctx context.Context, file *registryFile) ([]mirror.Item, error) {
	if !file.Found && file.recorded && f.fromMirror {
		f.staysMissed(file.URL)
		return nil, nil
	}
	if !file.Found {
		if e := f.writer.Index().Get(nameOf(file.URL)); e != nil && e.Kind == mirror.File && !file.Remembered {
			f.writer.Warn(file.URL + " is gone from its registry, but stays in the mirror, where Bazel will find it unless its lockfile says otherwise")
		}
		return []mirror.Item{{Entry: &mirror.Entry{Kind: mirror.Absent, URL: file.URL, Recorded: file.recorded}}}, nil
	}
	e, err := f.held(ctx, file.URL, fetch.SHA256(file.Data))
	item := mirror.Item{Entry: e}
	if e == nil && err == nil {
		item, err = f.writer.Stage(file.URL, bytes.NewReader(file.Data), fetch.Integrity{})
	}
	if err != nil {
		return nil, err
	}
	item.Needs, item.Recorded = file.needs, file.recorded
	return []mirror.Item{item}, nil
}
