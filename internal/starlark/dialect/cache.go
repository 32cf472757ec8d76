package dialect

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"vendorer/internal/seal"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// programKey is a digest of a file's name and text.
type programKey [sha256.Size]byte

func keyOf(p Program) (key programKey) {
	sum := sha256.New()
	sum.Write([]byte(p.Name + "\x00"))
	sum.Write(p.Source)
	sum.Sum(key[:0])
	return key
}

// compiled returns a .bzl file as it is compiled once for all runs, or nil if it has a fault.
func (in *Interpreter) compiled(p Program, parse func() (*syntax.File, error)) *compiled {
	const minCached = 2048 // a smaller file is as quick to compile as another is to read
	type entry struct {
		once sync.Once
		*compiled
	}
	key := keyOf(p)
	found, _ := in.programs.LoadOrStore(key, &entry{})
	e := found.(*entry)
	e.once.Do(func() {
		onDisk := in.disk != nil && len(p.Source) >= minCached
		if onDisk {
			e.compiled = in.disk.read(key)
		}
		if e.compiled != nil {
			return
		}
		file, err := parse()
		if err != nil {
			return
		}
		if c, err := compile(file, Bzl, func(string) bool { return true }); err == nil {
			e.compiled = c
			if onDisk {
				in.disk.write(key, c)
			}
		}
	})
	return e.compiled
}

// diskCache keeps compiled files for later commands.
//
// An entry is named by its programKey. It holds a checksum, a line of JSON with the exported
// fields of compiled, and the library's bytecode. One that does not match its checksum is
// compiled and written again, so it needs no lock, and a failure to write only costs time.
type diskCache struct {
	dir      string
	compiler seal.Build
}

// newDiskCache returns nil if there is no folder, or the program's own file cannot be found.
func newDiskCache(cacheDir string) *diskCache {
	compiler, known := seal.ThisBuild()
	if cacheDir == "" || !known {
		return nil
	}
	return &diskCache{
		dir:      filepath.Join(cacheDir, "stamps", "compiled"), // the cache trims all that lies among its stamps
		compiler: compiler,
	}
}

func (d *diskCache) path(key programKey) string {
	return filepath.Join(d.dir, hex.EncodeToString(key[:]))
}

func (d *diskCache) read(key programKey) *compiled {
	const maxEntryBytes = 64 << 20
	path := d.path(key)
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxEntryBytes {
		return nil
	}
	data, err := os.ReadFile(path)
	content, intact := d.compiler.Unwrap(key, data)
	if err != nil || !intact {
		return nil
	}
	c := &compiled{}
	fields, code, _ := bytes.Cut(content, []byte("\n"))
	if json.Unmarshal(fields, c) != nil {
		return nil
	}
	if c.program, err = starlark.CompiledProgram(bytes.NewReader(code)); err != nil {
		return nil
	}
	if now := time.Now(); now.Sub(info.ModTime()) > time.Hour { // trimming goes by this time
		_ = os.Chtimes(path, now, now)
	}
	return c
}

func (d *diskCache) write(key programKey, c *compiled) {
	for _, load := range c.Loads {
		if !utf8.ValidString(load.Module + " " + strings.Join(load.Symbols, " ")) { // JSON would mangle it
			return
		}
	}
	var content bytes.Buffer
	if json.NewEncoder(&content).Encode(c) != nil || c.program.Write(&content) != nil || os.MkdirAll(d.dir, 0o777) != nil {
		return
	}
	path := d.path(key)
	_ = os.Remove(path) // it may be a link, or a pipe
	_ = os.WriteFile(path, d.compiler.Wrap(key, content.Bytes()), 0o666)
}
