package server

import (
	"io"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"

	"vendorer/internal/mirror"
)

const followInterval = 50 * time.Millisecond

// flight is one download from upstream, which any number of clients wait for.
type flight struct {
	name mirror.Name
	done chan struct{}
	err  error // set before done is closed

	mu        sync.RWMutex
	file      *os.File // while bytes are coming in
	size, got int64    // size is -1 if upstream did not say
}

func (f *flight) begin(path string, size int64) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.size = size
	f.file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	return err
}

func (f *flight) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.got += int64(n)
	return n, err
}

func (f *flight) end() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	file := f.file
	f.file = nil
	return file.Close()
}

// peek reads what has come in, but never its last byte: no client may hold
// the whole of a file that is then refused.
func (f *flight) peek(p []byte, offset int64) (n int, size int64) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if ready := f.got - 1 - offset; f.file != nil && ready > 0 {
		n, _ = f.file.ReadAt(p[:min(int64(len(p)), ready)], offset) // the rest comes from the store
	}
	return n, f.size
}

// serveRecording answers with a file that is being recorded. Bazel gives up
// on a server that is silent for long, so a slow file is passed on as it
// comes, and the connection is broken if it then fails.
func (s *Server) serveRecording(w http.ResponseWriter, r *http.Request, f *flight) error {
	sent := f.follow(w, r, s.options.Recorder.Patience)
	err := r.Context().Err()
	if err == nil {
		err = f.err
	}
	switch {
	case sent == 0 && err == nil:
		return s.serveName(w, r, s.options.Mirror.Index(), f.name)
	case sent == 0:
		return err
	case err != nil || s.sendRest(w, r, f.name, sent) != nil:
		panic(http.ErrAbortHandler)
	}
	return nil
}

// follow returns when the download has ended or the client has gone, with the
// number of bytes that it passed on.
func (f *flight) follow(w http.ResponseWriter, r *http.Request, patience time.Duration) (sent int64) {
	timer := time.NewTimer(patience)
	defer timer.Stop()
	if !plainGet(r) || !r.ProtoAtLeast(1, 1) {
		timer.Stop()
	}
	for buffer := make([]byte, 64<<10); ; timer.Reset(followInterval) {
		select {
		case <-f.done:
			return sent
		case <-r.Context().Done():
			return sent
		case <-timer.C:
		}
		for n, size := f.peek(buffer, sent); n > 0 && r.Context().Err() == nil; n, _ = f.peek(buffer, sent) {
			if sent == 0 {
				markAsDownload(w.Header())
				if size >= 0 {
					w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
				}
			}
			_, _ = w.Write(buffer[:n]) // a failure cancels the request's context
			_ = http.NewResponseController(w).Flush()
			sent += int64(n)
		}
	}
}

func (s *Server) sendRest(w io.Writer, r *http.Request, name mirror.Name, offset int64) error {
	key, _ := s.options.Mirror.Index().Locate(name)
	object, err := s.options.Mirror.Store.Open(r.Context(), key)
	if err != nil {
		return err
	}
	defer object.Content.Close()
	if _, err := object.Content.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	_, err = io.Copy(w, object.Content)
	return err
}
