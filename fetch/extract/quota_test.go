package extract

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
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

func TestWindowSize(t *testing.T) {
	var packed bytes.Buffer
	w := must(xz.WriterConfig{DictCap: 3 << 20}.NewWriter(&packed))
	must(w.Write([]byte("1")))
	check(w.Close())
	if got := xzWindow(packed.Bytes()); got != 3<<20 {
		t.Errorf("xz window = %d", got)
	}
	// As xz -9 -T2 --x86 writes it: both sizes, and two filters.
	if got := xzWindow([]byte("twelve bytes\x03\xc1\x80\x01\x05\x04\x00\x21\x01\x1c")); got != 64<<20 {
		t.Errorf("xz window after a filter = %d", got)
	}
	frame := must((&zstd.Header{WindowSize: 32 << 20}).AppendTo(nil))
	if got := zstdWindow(frame); got != 32<<20 {
		t.Errorf("zstd window = %d", got)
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
