package server

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
)

// For most files, finding one safely and describing it costs more than sending
// it. So that is remembered, and for a small file its bytes too.
const (
	maxSmallFile  = 32 << 10
	maxKnownTotal = 16 << 20
	knownOverhead = 1 << 10 // of one file's headers and bookkeeping
	// oneWrite is the most that net/http sends together with the headers.
	oneWrite = 3 << 10
)

type knownFile struct {
	store.Object // less its Content
	header       http.Header
	data         []byte // nil unless it is small
}

// knownFiles holds what requests led to under one index. It is emptied
// whenever it is full, which a build's files never make it.
type knownFiles struct {
	mu    sync.RWMutex
	index *mirror.Index
	files map[string]*knownFile // by request target
	size  int
}

func (c *knownFiles) get(index *mirror.Index, target string) *knownFile {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.index != index {
		return nil
	}
	return c.files[target]
}

func (c *knownFiles) put(index *mirror.Index, target string, file *knownFile) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.index != index || c.size > maxKnownTotal {
		c.index, c.files, c.size = index, map[string]*knownFile{}, 0
	}
	c.files[target] = file
	c.size += len(target) + len(file.data) + knownOverhead
}

// serveKnown answers a request that was answered before, if it still can.
func (s *Server) serveKnown(w http.ResponseWriter, r *http.Request, index *mirror.Index) bool {
	file := s.known.get(index, r.RequestURI)
	if file == nil {
		return false
	}
	if file.data != nil {
		current := file.Current()
		if current {
			file.serve(w, r, bytes.NewReader(file.data))
		}
		return current
	}
	content := file.Reopen()
	if content != nil {
		defer content.Close()
		file.serve(w, r, content)
	}
	return content != nil
}

func markAsDownload(header http.Header) {
	header.Set("Content-Type", "application/octet-stream")
	header.Set("X-Content-Type-Options", "nosniff")
}

// serveName answers with the file for name. After an error it has sent nothing.
func (s *Server) serveName(w http.ResponseWriter, r *http.Request, index *mirror.Index, name mirror.Name) error {
	key, _ := index.Locate(name)
	if key == "" {
		return fs.ErrNotExist
	}
	object, err := s.options.Mirror.Store.Open(r.Context(), key)
	if err != nil {
		return err
	}
	defer object.Content.Close()
	file, content := newKnownFile(*object), io.ReadSeeker(object.Content)
	if object.Size <= maxSmallFile {
		file.data = make([]byte, object.Size)
		if _, err := io.ReadFull(content, file.data); err != nil {
			return err
		}
		content = bytes.NewReader(file.data)
	}
	s.known.put(index, r.RequestURI, file)
	file.serve(w, r, content)
	return nil
}

func newKnownFile(object store.Object) *knownFile {
	object.Content = nil
	header := http.Header{
		"Accept-Ranges": {"bytes"}, "Etag": {object.Tag},
		"Content-Length": {strconv.FormatInt(object.Size, 10)},
		"Last-Modified":  {object.ModTime.UTC().Format(http.TimeFormat)},
	}
	markAsDownload(header)
	return &knownFile{Object: object, header: header}
}

// plainGet reports whether a request wants the whole file, come what may.
func plainGet(r *http.Request) bool {
	for field := range r.Header {
		if field == "Range" || strings.HasPrefix(field, "If-") {
			return false
		}
	}
	return r.Method == http.MethodGet
}

// serve ignores errors: a client that has gone needs nothing, and one whose
// file ends early sees that by its length.
func (f *knownFile) serve(w http.ResponseWriter, r *http.Request, content io.ReadSeeker) {
	if !plainGet(r) {
		markAsDownload(w.Header())
		w.Header().Set("Etag", f.Tag)
		http.ServeContent(w, r, "", f.ModTime, content)
		return
	}
	maps.Copy(w.Header(), f.header)
	if f.Size <= oneWrite {
		_, _ = w.Write(f.data)
		return
	}
	// The headers share their packet with the file, which spares both sides a wake-up.
	defer cork(r.Context())()
	flusher := http.NewResponseController(w)
	if f.data != nil {
		_, _ = w.Write(f.data)
	} else {
		_ = flusher.Flush() // or net/http would copy the file's start by hand
		_, _ = io.CopyN(w, content, f.Size)
	}
	_ = flusher.Flush()
}
