package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vendorer/fetch"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/mirrortest"
	"vendorer/internal/realtest"
)

const (
	loadClients = 200
	loadTime    = 2 * time.Second // of one round against one server
	loadRounds  = 3
	// loadRequests bounds one client's requests in a round.
	loadRequests = 100_000
)

// servedCommand builds the program as users get it, and returns a command of it.
func servedCommand(b *testing.B, args ...string) *exec.Cmd {
	dir := b.TempDir()
	realtest.Run(b, ".", "go", "build", "-o", filepath.Join(dir, "vendorer"), ".").Must(b)
	cmd := exec.CommandContext(b.Context(), filepath.Join(dir, "vendorer"), args...)
	cmd.Env = sealedEnv(dir)
	return cmd
}

// BenchmarkRealServeBesideNginx has 200 clients fetch the files of the world's
// workspaces from vendorer and from nginx in turn. Run it with -benchtime=1x.
func BenchmarkRealServeBesideNginx(b *testing.B) {
	world, dir := realtest.World(b), b.TempDir()
	for _, name := range []string{"app", "big"} {
		vendorer(b, world.Workspace(b, name), "mirror", "create", dir, "--nobazel", "--quiet").Must(b)
	}
	ours, _ := startMirror(b, servedCommand(b, "mirror", "serve", dir))
	nginx := startNginx(b, dir)
	all := slices.DeleteFunc(mirrortest.Writer(b, dir).Index().Entries(), func(e *mirror.Entry) bool { return e.Kind != mirror.File })
	small := slices.DeleteFunc(slices.Clone(all), func(e *mirror.Entry) bool { return mirror.SplitRegistryFile(e.URL).Base == "" })
	for _, set := range []struct {
		name  string
		files []*mirror.Entry
	}{{"all files", all}, {"registry files", small}} {
		b.Run(set.name, func(b *testing.B) {
			var own, theirs load
			for b.Loop() {
				for range loadRounds {
					own.run(b, ours, set.files)
					theirs.run(b, nginx, set.files)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(own.errors.Load()), "errors")
			b.ReportMetric(own.rate(&own.bytes)/1e6, "MB/s")
			b.ReportMetric(own.rate(&own.requests), "requests/s")
			b.ReportMetric(100*own.rate(&own.bytes)/theirs.rate(&theirs.bytes), "%-of-nginx")
		})
	}
}

// BenchmarkRealServeHugeArchive measures the server's peak memory while 200
// clients fetch parts of a 2 GB archive, and two of them all of it.
func BenchmarkRealServeHugeArchive(b *testing.B) {
	realtest.World(b)
	const size, part = 2 << 30, 16 << 20
	dir := b.TempDir()
	writer := mirrortest.Writer(b, dir)
	sparse := writer.NewPath()
	check(b, errors.Join(os.WriteFile(sparse, nil, 0o666), os.Truncate(sparse, size)))
	file, err := os.Open(sparse)
	check(b, err)
	defer file.Close()
	entry := mirrortest.Must(mirror.Measure("https://files.invalid/huge.tar", file, fetch.Integrity{}))
	mirrortest.Add(b, writer, mirror.Item{Entry: entry, Staged: sparse})

	cmd := servedCommand(b, "mirror", "serve", dir)
	url, _ := startMirror(b, cmd)
	var l load
	for b.Loop() {
		l.clients(b, url, func(client int, get getter) error {
			if client < 2 {
				return get(entry.Key(), "", size)
			}
			first := client * (size - part) / loadClients
			return get(entry.Key(), fmt.Sprintf("Range: bytes=%d-%d\r\n", first, first+part-1), part)
		})
	}
	peak := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindStringSubmatch(textOf(b, "/proc", strconv.Itoa(cmd.Process.Pid), "status"))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(l.errors.Load()), "errors")
	b.ReportMetric(mirrortest.Must(strconv.ParseFloat(peak[1], 64))*1024/1e6, "peak-MB")
}

// load counts what clients got from one server.
type load struct {
	requests, bytes, errors atomic.Int64
	elapsed                 time.Duration
}

func (l *load) rate(of *atomic.Int64) float64 { return float64(of.Load()) / l.elapsed.Seconds() }

// run has each client go round the files, from a place of its own, for loadTime.
func (l *load) run(b *testing.B, url string, files []*mirror.Entry) {
	var keys []string
	for _, e := range files {
		keys = append(keys, mirror.EscapePath(e.Key()))
	}
	end := time.Now().Add(loadTime)
	l.clients(b, url, func(client int, get getter) (err error) {
		for i := 0; i < loadRequests && err == nil && time.Now().Before(end); i++ {
			at := (client*len(files)/loadClients + i) % len(files)
			err = get(keys[at], "", files[at].Size)
		}
		return err
	})
}

// getter fetches a file, and fails unless it gets size bytes.
type getter func(key, headers string, size int64) error

// clients runs work on 200 connections at once. They share the machine with
// the server, so they do as little as HTTP allows.
func (l *load) clients(b *testing.B, url string, work func(client int, get getter) error) {
	began := time.Now()
	var running sync.WaitGroup
	for client := range loadClients {
		running.Go(func() {
			conn, err := new(net.Dialer).DialContext(b.Context(), "tcp", strings.TrimPrefix(url, "http://"))
			if err == nil {
				defer conn.Close()
				in := bufio.NewReaderSize(conn, 128<<10)
				err = errors.Join(conn.SetDeadline(began.Add(5*time.Minute)), work(client, func(key, headers string, size int64) error {
					return l.get(conn, in, "GET /"+key+" HTTP/1.1\r\nHost: 127.0.0.1\r\n"+headers+"\r\n", size)
				}))
			}
			if err != nil && l.errors.Add(1) == 1 {
				b.Errorf("%s: %v", url, err)
			}
		})
	}
	running.Wait()
	l.elapsed += time.Since(began)
}

func (l *load) get(out io.Writer, in *bufio.Reader, request string, size int64) error {
	if _, err := io.WriteString(out, request); err != nil {
		return err
	}
	line, err := in.ReadSlice('\n')
	if err == nil && !bytes.HasPrefix(line, []byte("HTTP/1.1 20")) {
		return fmt.Errorf("%q got %q", request, line)
	}
	length := int64(-1)
	for err == nil && len(line) > len("\r\n") {
		if value, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			length, _ = strconv.ParseInt(string(bytes.TrimSpace(value)), 10, 64)
		}
		line, err = in.ReadSlice('\n')
	}
	if err != nil || length != size {
		return errors.Join(err, fmt.Errorf("%q got %d bytes, want %d", request, length, size))
	}
	n, err := in.Discard(int(size))
	l.requests.Add(1)
	l.bytes.Add(int64(n))
	return err
}
