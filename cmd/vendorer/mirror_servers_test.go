package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// startDaemon starts cmd, and returns a function that stops it with SIGTERM
// and waits. The end of the test does the same.
func startDaemon(t testing.TB, cmd *exec.Cmd) (stop func() error) {
	t.Helper()
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 10*time.Second
	check(t, cmd.Start())
	stop = sync.OnceValue(func() error {
		if t.Context().Err() == nil {
			_ = cmd.Cancel() // Wait tells how it ended
		}
		return cmd.Wait()
	})
	t.Cleanup(func() { _ = stop() })
	return stop
}

// startMirror starts a command of vendorer mirror serve on a free port.
func startMirror(t testing.TB, cmd *exec.Cmd) (url string, stop func() error) {
	t.Helper()
	cmd.Args, cmd.Stderr = append(cmd.Args, "--listen=127.0.0.1:0"), t.Output()
	out, err := cmd.StdoutPipe()
	check(t, err)
	stop = startDaemon(t, cmd)
	line, err := bufio.NewReader(out).ReadString('\n')
	check(t, err)
	return strings.TrimSpace(line[strings.LastIndex(line, " "):]), stop
}

// startListener starts a server on a free port of loopback, and waits for it.
func startListener(t testing.TB, command func(address string) *exec.Cmd) (url string, stop func() error) {
	t.Helper()
	free, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	check(t, free.Close())
	cmd := command(free.Addr().String())
	cmd.Stderr = t.Output()
	stop = startDaemon(t, cmd)
	for range 1200 {
		if conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", free.Addr().String()); err == nil {
			check(t, conn.Close())
			return "http://" + free.Addr().String(), stop
		}
		time.Sleep(25 * time.Millisecond)
	}
	t.Fatalf("%s does not listen", cmd.Path)
	return "", nil
}

// startNginx serves dir with nginx, set up for speed as Debian sets it up.
func startNginx(t testing.TB, dir string) (url string) {
	t.Helper()
	home := t.TempDir()
	url, _ = startListener(t, func(address string) *exec.Cmd {
		check(t, writeFile(filepath.Join(home, "nginx.conf"), nginxConfig(address, dir)))
		return exec.CommandContext(t.Context(), "nginx", "-e", "stderr", "-p", home, "-c", "nginx.conf")
	})
	return url
}

func nginxConfig(address, dir string) string {
	return fmt.Sprintf(`
daemon off; user root; worker_processes auto; pid nginx.pid; error_log stderr crit;
events { worker_connections 1024; }
http {
	access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
	client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
	server { listen %s; root %q; }
}`, address, dir)
}

// The keys of the tests' own S3 server.
const testAccessKey, testSecretKey = "test-access", "test-secret-key"

// s3Server is versitygw with one bucket, "deps", that anybody may read.
type s3Server struct {
	url  string
	stop func() error
}

func startS3(t testing.TB, dir string) s3Server {
	t.Helper()
	objects, attributes := filepath.Join(dir, "objects"), filepath.Join(dir, "attributes")
	check(t, os.MkdirAll(objects, 0o777))
	check(t, os.MkdirAll(attributes, 0o777))
	var s s3Server
	s.url, s.stop = startListener(t, func(address string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "versitygw", "--quiet", "--keep-alive", "--port", address, "posix", "--sidecar", attributes, objects)
		cmd.Env = append(sealedEnv(dir), "ROOT_ACCESS_KEY="+testAccessKey, "ROOT_SECRET_KEY="+testSecretKey, "AWS_EC2_METADATA_DISABLED=true")
		return cmd
	})
	client, err := minio.New(strings.TrimPrefix(s.url, "http://"), &minio.Options{Creds: credentials.NewStaticV4(testAccessKey, testSecretKey, "")})
	check(t, err)
	if exists, err := client.BucketExists(t.Context(), "deps"); err != nil || !exists {
		check(t, client.MakeBucket(t.Context(), "deps", minio.MakeBucketOptions{}))
		check(t, client.SetBucketPolicy(t.Context(), "deps", `{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*",
			"Action": ["s3:GetObject", "s3:ListBucket"], "Resource": ["arn:aws:s3:::deps", "arn:aws:s3:::deps/*"]}]}`))
	}
	return s
}

// command returns the real command, with the server's address and keys.
func (s s3Server) command(t testing.TB, dir string, args ...string) *exec.Cmd {
	cmd := vendorerCommand(t, t.TempDir(), dir, args...)
	cmd.Env = append(cmd.Env, "AWS_ENDPOINT_URL="+s.url, "AWS_ACCESS_KEY_ID="+testAccessKey, "AWS_SECRET_ACCESS_KEY="+testSecretKey)
	return cmd
}

// httpGet returns the status and body of a request with headers, which come
// as names and values in turn.
func httpGet(t testing.TB, client *http.Client, url string, headers ...string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	check(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, string(body)
}
