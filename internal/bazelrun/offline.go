package bazelrun

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"vendorer/internal/atomicfile"
)

// BuildOffline builds targets with no cache and no downloads, and returns what
// Bazel and the programs of repo rules asked for in vain. The files and links at
// keep, which Bazel may write, are put back as they were.
//
// Downloads go to a proxy that refuses them. Bazel's own ways to block them do
// not fit: a downloader config also keeps it from looking in the distdirs, and
// --repository_disable_download spares registries and tools, but not file: URLs.
func (b Bazel) BuildOffline(ctx context.Context, targets, keep []string) (refused []string, err error) {
	for _, path := range keep {
		restore, saveErr := preserve(path)
		if saveErr != nil {
			return nil, saveErr
		}
		defer func() { err = errors.Join(err, restore()) }()
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	proxy := &refuser{}
	server := &http.Server{Handler: proxy, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	defer server.Close()

	flags := []string{
		"--repository_cache=", "--disk_cache=", "--experimental_remote_downloader=", "--http_connector_attempts=1",
		"--repo_env=NO_PROXY=", "--repo_env=no_proxy=",
	}
	for _, name := range []string{"HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "http_proxy", "https_proxy", "all_proxy"} {
		flags = append(flags, "--repo_env="+name+"=http://"+listener.Addr().String())
	}
	err = b.run(ctx, "build", flags, targets)
	proxy.mu.Lock()
	defer proxy.mu.Unlock()
	return slices.Compact(slices.Sorted(slices.Values(proxy.asked))), err
}

// refuser is a proxy that notes each request, and passes none on.
type refuser struct {
	mu    sync.Mutex
	asked []string
}

func (p *refuser) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	wanted := "https://" + r.Host
	if r.Method != http.MethodConnect {
		wanted = "http://" + r.Host + r.URL.EscapedPath() // a query may be a secret
	}
	p.mu.Lock()
	p.asked = append(p.asked, wanted)
	p.mu.Unlock()
	http.Error(w, "vendorer verify --build blocks all downloads", http.StatusForbidden)
}

// preserve returns a function that gives path back the file or link that it has
// now, or nothing.
func preserve(path string) (restore func() error, err error) {
	info, err := os.Stat(path)
	if target, linkErr := os.Readlink(path); linkErr == nil && (err != nil || info.IsDir()) {
		return func() error {
			if now, _ := os.Readlink(path); now == target {
				return nil
			}
			return errors.Join(remove(path), os.Symlink(target, path))
		}, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		return func() error { return remove(path) }, nil
	} else if err != nil || info.IsDir() {
		return func() error { return nil }, err
	}
	data, err := os.ReadFile(path)
	return func() error {
		if now, err := os.ReadFile(path); err != nil || !bytes.Equal(now, data) {
			if err := atomicfile.Write(path, data, info.Mode().Perm()); err != nil {
				return err
			}
			return os.Chtimes(path, time.Time{}, info.ModTime())
		}
		return nil
	}, err
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
