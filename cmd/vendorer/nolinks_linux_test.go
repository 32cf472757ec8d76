package main

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
	"unsafe"

	"golang.org/x/sys/unix"
)

// forbidLinks has the making of symbolic links fail, as on a file system that
// has none, for the calling goroutine and the programs that it starts.
func forbidLinks(t *testing.T) {
	runtime.LockOSThread() // the thread, and its filter, end with the goroutine
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_SYMLINKAT, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	check(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		t.Skipf("this kernel cannot filter system calls: %v", errno)
	}
}

// https://github.com/bazelbuild/bazel/issues/10399
func TestTreeWithCopiedLinksVerifies(t *testing.T) {
	www, ws := t.TempDir(), t.TempDir()
	server := httptest.NewServer(http.FileServer(http.Dir(www)))
	defer server.Close()
	files := fstest.MapFS{"bar": {Mode: fs.ModeSymlink, Data: []byte("foo")}, "foo": {Data: []byte("content")}}
	_, err := webRoot{www, server.URL}.publish("m", "1", files, fstest.MapFS{}, fstest.MapFS{})
	check(t, err)
	for name, text := range map[string]string{
		".bazelversion": "9.1.1", ".bazelrc": "common --registry=" + server.URL + "/registry\n",
		"MODULE.bazel": `bazel_dep(name = "m", version = "1")`, "tools": `module(name = "bazel_tools")`,
	} {
		check(t, writeFile(filepath.Join(ws, name), text))
	}

	forbidLinks(t)
	synced := vendorer(t, ws, "sync", "--bazel_tools=tools")
	if synced.Must(t); !strings.Contains(synced.Stderr, "were copied") {
		t.Errorf("the copy is not reported:\n%s", synced.Stderr)
	}
	if data, err := os.ReadFile(filepath.Join(ws, "vendor_src/m+/bar")); string(data) != "content" {
		t.Errorf("bar holds %q (%v)", data, err)
	}
	vendorer(t, ws, "verify", "--deep", "--bazel_tools=tools").Must(t)
}
