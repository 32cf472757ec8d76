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

// Most requests are for a registry's small files, where opening the file costs
// more than sending it, so those are kept in memory.
const (
	maxSmallFile  = 32 << 10
	maxSmallTotal = 16 << 20
	smallOverhead = 1 << 10 // of one file's headers and bookkeeping
)

type smallFile struct {
	store.Object
	data   []byte
	header http.Header
}

// smallFiles is emptied whenever it is full, which a build's files never make it.
type smallFiles struct {
	mu    sync.RWMutex
	files map[string]*smallFile
	size  int
}

func (c *smallFiles) get(key string) *smallFile {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.files[key]
}

func (c *smallFiles) put(key string, file *smallFile) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.files == nil || c.size > maxSmallTotal {
		c.files, c.size = map[string]*smallFile{}, 0
	}
	c.files[key] = file
	c.size += len(file.data) + smallOverhead
}

func describe(header http.Header, object *store.Object) {
	header.Set("Content-Type", "application/octet-stream")
	header.Set("X-Content-Type-Options", "nosniff")
	if object != nil {
		header.Set("Etag", object.Tag)
	}
}

// serveName answers with the file for name. After an error it has sent nothing.
func (s *Server) serveName(w http.ResponseWriter, r *http.Request, index *mirror.Index, name mirror.Name) error {
	key, _ := index.Locate(name)
	if key == "" {
		return fs.ErrNotExist
	}
	if file := s.small.get(key); file != nil && file.Current() {
		file.serve(w, r)
		return nil
	}
	object, err := s.options.Mirror.Store.Open(r.Context(), key)
	if err != nil {
		return err
	}
	defer object.Content.Close()
	if object.Size > maxSmallFile {
		describe(w.Header(), object)
		http.ServeContent(w, r, "", object.ModTime, object.Content)
		return nil
	}
	file := &smallFile{Object: *object, data: make([]byte, object.Size), header: http.Header{}}
	if _, err := io.ReadFull(object.Content, file.data); err != nil {
		return err
	}
	file.Content = nil
	describe(file.header, object)
	file.header.Set("Accept-Ranges", "bytes")
	file.header.Set("Content-Length", strconv.Itoa(len(file.data)))
	file.header.Set("Last-Modified", object.ModTime.UTC().Format(http.TimeFormat))
	s.small.put(key, file)
	file.serve(w, r)
	return nil
}

func (f *smallFile) serve(w http.ResponseWriter, r *http.Request) {
	for field := range r.Header {
		if field == "Range" || strings.HasPrefix(field, "If-") {
			describe(w.Header(), &f.Object)
			http.ServeContent(w, r, "", f.ModTime, bytes.NewReader(f.data))
			return
		}
	}
	maps.Copy(w.Header(), f.header)
	_, _ = w.Write(f.data) // the client may have gone
}
