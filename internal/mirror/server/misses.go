package server

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/mirror"
)

// maxMisses bounds what a client that asks for nonsense can make a server keep.
const maxMisses = 10_000

type miss struct {
	url    string
	listed bool // the index had it, but the file was gone
}

// misses keeps each lacking download once, in memory and in a file. Removing
// or emptying the file starts a new list.
type misses struct {
	path string
	warn func(string)

	mu     sync.Mutex
	seen   map[mirror.Name]miss
	size   int64 // of the file, after the last write
	plain  bool  // that write was UTF-8 with \n
	warned bool
}

func loadMisses(path string, index *mirror.Index, warn func(string)) *misses {
	m := &misses{path: path, warn: warn, seen: map[mirror.Name]miss{}}
	if path == "" {
		return m
	}
	urls, err := index.ReadMisses(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		warn(err.Error())
	}
	for _, url := range urls {
		url, _ = mirror.CleanURL(url) // ReadMisses has checked it
		name, _ := mirror.NameOf(url)
		m.seen[name] = miss{url: url}
	}
	m.size = fileSize(path)
	return m
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

func (m *misses) noticeEmptying() {
	if m.size > 0 && fileSize(m.path) == 0 {
		clear(m.seen)
		m.size = 0
	}
}

// add notes a miss, and reports whether it is new.
func (m *misses) add(index *mirror.Index, url string, name mirror.Name) bool {
	url, _ = mirror.CleanURL(url) // it has a name
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noticeEmptying()
	_, known := m.seen[name]
	var err error
	if !known && len(m.seen) >= maxMisses {
		err = fmt.Errorf("there are %d; empty the file to start a new list", maxMisses)
	} else {
		_, listed := index.Locate(name)
		m.seen[name] = miss{url, listed}
		if !known && m.path != "" {
			err = m.write(url)
		}
	}
	if err != nil && !m.warned {
		m.warned = true
		m.warn(fmt.Sprintf("misses are not written to %s: %v (--missing names another file, and %s lists them too)", m.path, err, missesRoute))
	}
	return !known && len(m.seen) < maxMisses
}

// write appends a line, in whatever form an editor has left the file.
func (m *misses) write(url string) error {
	line := []byte(url + "\n")
	if size := fileSize(m.path); size > 0 && (size != m.size || !m.plain) {
		old, _ := os.ReadFile(m.path) // a fault shows when it is opened below
		if text, err := textfile.Decode(old); err == nil {
			line = text.AppendLine(old, url)[len(old):]
		}
	}
	m.plain = string(line) == url+"\n"
	if err := os.MkdirAll(filepath.Dir(m.path), 0o777); err != nil {
		return err
	}
	file, err := os.OpenFile(m.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(line)
	err = errors.Join(err, file.Close())
	m.size = fileSize(m.path)
	return err
}

// open returns the misses that have not been added since, sorted.
func (m *misses) open(index *mirror.Index) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noticeEmptying()
	var urls []string
	for name, miss := range m.seen {
		if _, listed := index.Locate(name); (!listed || miss.listed) && !index.KnownAbsent(name) {
			urls = append(urls, miss.url)
		}
	}
	slices.Sort(urls)
	return urls
}
