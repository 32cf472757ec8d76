package bazelrun

import (
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

// BuildOffline builds targets with no cache and no downloads, and returns what
// Bazel and the programs of repo rules asked for in vain. The files and links at
// keep, which Bazel may write, are put back as they were.
//
// Downloads go to a proxy that refuses them. Bazel's own ways to block them do
// not fit: a downloader config also keeps it from looking in the distdirs, and
// --repository_disable_download spares registries and tools, but not file: URLs.
func (b Bazel) BuildOffline(ctx context.Context, targets, keep []string) (refused []string, err error) {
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
	err = preserving(keep, func() error { return b.run(ctx, "build", flags, targets) })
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
