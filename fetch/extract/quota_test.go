package extract

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
)

func TestLimits(t *testing.T) {
	const bytesFlag, entriesFlag = "raise --max_archive_bytes", "raise --max_archive_entries"
	zeros := bytes.Repeat(compress(gzipCompression, make([]byte, 1<<20)), 40)
	headers := bytes.Repeat(compress(gzipCompression, rawTar("x", 'L', 0, strings.Repeat("n", 1<<19), gnuTar)), 80)
	terabyte := rawTar("s", 'S', 0o644, "", func(h []byte) {
		gnuTar(h)
		copy(h[483:], "\x80\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00")
	})
	run(t, []scenario{
		{name: "at both limits", data: tarOf("a=12", "b=3"), opts: Options{MaxBytes: 3, MaxEntries: 2}, want: []string{"a=12", "b=3"}},
		{name: "bytes", data: tarOf("a=12", "b=3"), opts: Options{MaxBytes: 2}, err: "more than 2 bytes; if that is expected, " + bytesFlag},
		{name: "entries", data: tarOf("a=1", "b/", "c -> a"), opts: Options{MaxEntries: 2}, err: entriesFlag},
		{name: "implied folders", data: tarOf("a/b/c/d=1"), opts: Options{MaxEntries: 2}, err: entriesFlag},
		{name: "long names", data: tarOf("l -> " + strings.Repeat("a/", 1000)), opts: Options{MaxEntries: 2}, err: entriesFlag},
		{name: "outside the prefix", data: tarOf("q/a=123", "p/b="), opts: Options{MaxBytes: 2, StripPrefix: "p"}, err: bytesFlag},
		{name: "hard links", data: tarOf("a=12", "b => a", "c => a"), opts: Options{MaxBytes: 5}, err: bytesFlag},
		{name: "sparse terabyte, by default", data: terabyte, err: bytesFlag},
		{name: "zip bytes", file: "a.zip", data: zipOf("a=123"), opts: Options{MaxBytes: 2}, err: bytesFlag},
		{name: "zip64 entries, by default", file: "a.zip", data: zip64Of("f", "1", 1<<30), err: entriesFlag},
		{name: "single file", file: "a.gz", data: zeros, opts: Options{MaxBytes: 1000}, err: bytesFlag},
		{name: "endless padding", file: "a.tgz", data: zeros, opts: Options{MaxBytes: 1000}, err: bytesFlag, open: openFolder},
		{name: "endless headers", file: "a.tgz", data: headers, opts: Options{MaxBytes: 1000}, err: bytesFlag, open: openFolder},
		{name: "zstd window", file: "a.zst", data: []byte("\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"), err: "window above 128 MiB"},
	})
}

// watchedFolder tells of each write.
type watchedFolder struct {
	folder
	wrote func()
}

type watchedFile struct {
	io.WriteCloser
	wrote func()
}

func (f watchedFolder) create(name string, executable bool) (io.WriteCloser, error) {
	out, err := f.folder.create(name, executable)
	return watchedFile{out, f.wrote}, err
}

func (f watchedFile) Write(p []byte) (int, error) {
	f.wrote()
	return f.WriteCloser.Write(p)
}

func TestCancellationStopsWithinOneWrite(t *testing.T) {
	for _, ending := range []string{"tar", "tgz", "zip"} {
		archive := filepath.Join(t.TempDir(), "a."+ending)
		check(os.WriteFile(archive, packAs(t, ending, "big="+strings.Repeat("x", 10*bufferSize), "next=1"), 0o644))
		synctest.Test(t, func(t *testing.T) { // It also fails if a goroutine is left.
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			writes := 0
			_, err := extractWith(ctx, archive, t.TempDir(), Options{}, func(dir string) (folder, error) {
				f, err := openFolder(dir)
				return watchedFolder{f, func() { writes++; cancel() }}, err
			})
			if !errors.Is(err, context.Canceled) || writes != 1 {
				t.Errorf("%s: %d writes, error = %v", ending, writes, err)
			}
		})
	}
}

func TestWindowIsNoLargerThanTheContent(t *testing.T) {
	// As a compressor writes them that cannot know how little will come.
	content := noise(1000) + strings.Repeat("x", 300_000) + noise(1000)
	xzFile := compress(xzCompression, []byte(content))
	xzFile[16] = 36 // 1 GiB
	copy(xzFile[20:], littleEndian(crc32.ChecksumIEEE(xzFile[12:20])))
	zstdFile := compress(zstdCompression, []byte(content))
	zstdFile[5] = 17 << 3 // 128 MiB
	for file, data := range map[string][]byte{"a.xz": xzFile, "a.zst": zstdFile} {
		checkInLittleMemory(t, scenario{file: file, data: data, want: []string{"a=" + content}})
	}
	zstdFile[5]++
	checkInLittleMemory(t, scenario{file: "a.zst", data: zstdFile, err: "--long=27 or less"})
}

func checkInLittleMemory(t *testing.T, s scenario) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	s.check(t, openFolder)
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 32<<20 {
		t.Errorf("%s %s allocates %d bytes", s.file, s.name, after.TotalAlloc-before.TotalAlloc)
	}
}

func TestLargeWindowsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var pool Pool
		var group sync.WaitGroup
		started, finish := make(chan int64, 4), make(chan struct{})
		for _, size := range []int64{64 << 20, 8 << 20, 1 << 30, 0} {
			group.Go(func() {
				check(pool.withWindow(t.Context(), size, func() error { started <- size; <-finish; return nil }))
			})
			synctest.Wait()
		}
		if got := []int64{<-started, <-started, <-started}; !slices.Equal(got, []int64{64 << 20, 8 << 20, 0}) || len(started) > 0 {
			t.Errorf("started %d and %d more", got, len(started))
		}
		close(finish)
		group.Wait()
	})
}

func TestSharedPool(t *testing.T) {
	var pool Pool
	for i, ending := range slices.Repeat([]string{"tgz", "zip", "tzst"}, 3) {
		t.Run(ending, func(t *testing.T) {
			t.Parallel()
			want := []string{fmt.Sprintf("f=%s", strings.Repeat(fmt.Sprint(i), 3*bufferSize))}
			scenario{file: "a." + ending, data: packAs(t, ending, want...), opts: Options{Pool: &pool}, want: want}.check(t, openFolder)
		})
	}
}
