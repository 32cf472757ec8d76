package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
)

// RecordOptions configures a Recorder.
type RecordOptions struct {
	Mirror *mirror.Mirror
	Client *fetch.Client
	// Hosts are the only ones that are fetched from, redirects included.
	Hosts  []Host
	Limits limits.Limits
	// Env holds the settings from which the sources of go and pip are taken.
	Env []string
	// Patience is how long a client waits for the whole file before it gets
	// what has come so far. It must be less than the client's time-out.
	Patience time.Duration
	// Added is told of each file that was kept.
	Added func(*mirror.Entry)
	Warn  func(string)
}

// Recorder fetches what a mirror lacks, once however many ask, and keeps it
// only if it came whole.
type Recorder struct {
	RecordOptions
	writer *mirror.Writer
	// A download outlives the client that asked first, and ends with Close.
	stop    context.CancelFunc
	start   func(func(context.Context))
	running sync.WaitGroup

	mu      sync.Mutex
	flights map[mirror.Name]*flight
	// announced holds the files that upstream's listings have led to.
	announced map[mirror.Name]ecosystem.File
}

// NewRecorder returns a recorder, which must be closed. A store that holds no
// mirror becomes an empty one, so that other commands can open it meanwhile.
func NewRecorder(ctx context.Context, options RecordOptions) (*Recorder, error) {
	writer, err := options.Mirror.NewWriter(options.Warn)
	if err != nil {
		return nil, err
	}
	r := &Recorder{RecordOptions: options, writer: writer, flights: map[mirror.Name]*flight{}}
	if options.Mirror.MustExist() != nil {
		err = writer.Commit(ctx)
	}
	if err == nil {
		err = r.markSources(ctx)
	}
	if err != nil {
		writer.Close()
		return nil, err
	}
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	r.start = func(run func(context.Context)) { r.running.Go(func() { run(ctx) }) }
	return r, nil
}

// Close drops the downloads under way, and tidies the mirror.
func (r *Recorder) Close(ctx context.Context) error {
	defer r.writer.Close()
	r.stop()
	r.running.Wait()
	return r.writer.Finish(ctx)
}

// upstream returns the URL of AUTHORITY/PATH, if its host is listed.
func (r *Recorder) upstream(index *mirror.Index, target string) (url string, allowed bool) {
	authority, _, _ := strings.Cut(target, "/")
	for _, host := range r.Hosts {
		if scheme := cmp.Or(host.scheme, index.Scheme(authority)); host.admits(scheme, authority) {
			return scheme + "://" + target, true
		}
	}
	return "", false
}

func (r *Recorder) allow(next *url.URL) error {
	if slices.ContainsFunc(r.Hosts, func(host Host) bool { return host.admits(next.Scheme, next.Host) }) {
		return nil
	}
	text := fmt.Sprintf("redirected to a host that is not listed; to follow it, add --allow_host=%s", next.Host)
	return &statusError{http.StatusForbidden, text, errors.New(text)}
}

// join returns the download of name, and starts it unless it is under way or
// has ended since the caller looked in seen.
func (r *Recorder) join(url string, name mirror.Name, seen *mirror.Index) *flight {
	r.mu.Lock()
	defer r.mu.Unlock()
	if f := r.flights[name]; f != nil {
		return f
	}
	f := &flight{name: name, done: make(chan struct{})}
	if now := r.Mirror.Index().Get(name); now != nil && now.Kind != mirror.Absent && now != seen.Get(name) {
		close(f.done)
		return f
	}
	r.flights[name] = f
	r.start(func(ctx context.Context) {
		f.err = r.explain(ctx, name, r.record(ctx, url, f))
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.flights, name)
		close(f.done)
	})
	return f
}

// explain logs a failure, and turns it into the answer for its clients.
func (r *Recorder) explain(ctx context.Context, name mirror.Name, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, fetch.ErrNotFound) {
		return fs.ErrNotExist
	}
	if ctx.Err() == nil {
		r.Warn(fmt.Sprintf("%s is not recorded: %v", name, err))
	}
	answer := &statusError{http.StatusBadGateway, "the download failed; see the mirror's log", err}
	errors.As(err, &answer)
	return answer
}

func (r *Recorder) record(ctx context.Context, url string, f *flight) error {
	file := mirror.SplitRegistryFile(url)
	if file.Base == mirror.MetadataFile && !r.Mirror.Index().HoldsModule(f.name) {
		file = mirror.RegistryFile{} // some other download of that name
	}
	item, err := r.download(ctx, url, file, f)
	if errors.Is(err, fetch.ErrNotFound) && (file.Base == mirror.ModuleFile || file.Base == mirror.ConfigFile) {
		// Bazel will ask again inside the gap, and that is no miss.
		return cmp.Or(r.writer.Commit(ctx, mirror.Item{Entry: &mirror.Entry{Kind: mirror.Absent, URL: url, Recorded: true}}), err)
	} else if err != nil {
		return err
	}
	defer os.Remove(item.Staged)
	item.Recorded = true
	if err := r.markPackage(item); err != nil {
		return err
	}
	if err := r.writer.Commit(ctx, item); err != nil {
		return err
	}
	r.Added(item.Entry)
	if file.Base == mirror.SourceFile {
		// Bazel asks for this only if it has no lockfile, as may be so inside.
		metadata := file.Sibling(mirror.MetadataFile)
		if name, err := mirror.NameOf(metadata); err == nil && r.Mirror.Index().Get(name) == nil {
			r.join(metadata, name, r.Mirror.Index())
		}
	}
	return nil
}

func (r *Recorder) download(ctx context.Context, url string, file mirror.RegistryFile, f *flight) (mirror.Item, error) {
	stream, err := r.Client.Open(ctx, url, r.allow)
	if err != nil {
		return mirror.Item{}, err
	}
	defer stream.Close()
	if file.Base != "" {
		return r.registryFile(url, file, capped(stream, r.Limits.RegistryFileBytes, limits.RegistryFileBytesFlag))
	}
	path := r.writer.NewPath()
	if err := f.begin(path, stream.Size); err != nil {
		return mirror.Item{}, err
	}
	content := capped(stream, r.Limits.ArchiveBytes, limits.ArchiveBytesFlag)
	e, err := mirror.Measure(url, io.TeeReader(content, f), r.expected(f.name))
	if err = errors.Join(err, f.end()); err != nil {
		return mirror.Item{}, errors.Join(err, os.Remove(path))
	}
	return mirror.Item{Entry: e, Staged: path}, nil
}

// registryFile stages a file that a mirror looks into. One that is not what
// its name says, such as a proxy's log-in page, is refused.
func (r *Recorder) registryFile(url string, file mirror.RegistryFile, content io.Reader) (mirror.Item, error) {
	data, err := io.ReadAll(content)
	if err != nil {
		return mirror.Item{}, err
	}
	if file.Base == mirror.MetadataFile {
		e, err := mirror.NewMetadata(url, data)
		return mirror.Item{Entry: e}, err
	}
	if bytes.HasPrefix(bytes.TrimSpace(data), []byte("<")) {
		return mirror.Item{}, errors.New("the answer is a web page")
	}
	item, err := r.writer.Stage(url, bytes.NewReader(data), fetch.Integrity{})
	if err == nil && file.Base == mirror.SourceFile {
		if source, err := mirror.ParseSource(url, data); err == nil { // else Bazel will say what is wrong with it
			item.Needs = source.Needs
		}
	}
	return item, err
}

type cappedReader struct {
	io.Reader
	left int64
	err  error
}

// capped returns a reader that fails once it has given more than limit bytes.
func capped(r io.Reader, limit int64, flag string) io.Reader {
	return &cappedReader{r, limit, fmt.Errorf("it has more than %d bytes; raise --%s", limit, flag)}
}

func (c *cappedReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	if c.left -= int64(n); c.left < 0 {
		return 0, c.err
	}
	return n, err
}
