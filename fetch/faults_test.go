//go:build unix

package fetch

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

const faultFiles = 4

func faultContent(i int) string { return noise(200_000 + i) }

// TestMain lets the test binary stand in for a run that a test kills or starves.
func TestMain(m *testing.M) {
	if url := os.Getenv("FETCH_TEST_URL"); url != "" {
		if err := fetchAll(os.Getenv("FETCH_TEST_CACHE"), url, os.Getenv("FETCH_TEST_FULL") != ""); err != nil {
			panic(err)
		}
		return
	}
	m.Run()
}

func fetchAll(dir, url string, diskFull bool) error {
	if diskFull {
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: 1000}); err != nil {
			return err
		}
	}
	client, err := New(Options{CacheDir: dir})
	for i := 0; err == nil && i < faultFiles; i++ {
		_, err = client.Fetch(context.Background(), checked(faultContent(i), fmt.Sprint(url, "/", i)))
	}
	return err
}

func childRun(t *testing.T, dir, url string, env ...string) *exec.Cmd {
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(env, "FETCH_TEST_CACHE="+dir, "FETCH_TEST_URL="+url)
	return child
}

func serveFaultFiles(t *testing.T) *server {
	return serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		i, _ := strconv.Atoi(r.URL.Path[1:])
		_, _ = w.Write([]byte(faultContent(i)))
	})
}

// wantRecovery checks that the next run finds nothing damaged and leaves no litter.
func wantRecovery(t *testing.T, dir, url string) {
	t.Helper()
	client := newClient(t, Options{CacheDir: dir, Warn: func(text string) { t.Error(text) }})
	for i := range faultFiles {
		wantFetch(t, client, checked(faultContent(i), fmt.Sprint(url, "/", i)), faultContent(i))
	}
	wantNoLitter(t, dir)
}

func TestKilledRuns(t *testing.T) {
	good := serveFaultFiles(t)
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		dir, fatal, sent := t.TempDir(), 1+random.IntN(faultFiles), random.IntN(200_000)
		reached := make(chan struct{})
		stuck := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
			if n != fatal {
				good.Config.Handler.ServeHTTP(w, r)
				return
			}
			_, _ = w.Write([]byte(faultContent(n - 1)[:sent]))
			close(reached)
			<-r.Context().Done()
		})
		child := childRun(t, dir, stuck.URL)
		check(t, child.Start())
		<-reached
		check(t, child.Process.Kill())
		wantError(t, child.Wait(), "killed")
		if left, _ := os.ReadDir(dir + "/" + partialDir); len(left) != 1 {
			t.Fatalf("the killed run left %v, want one partial file", left)
		}
		wantRecovery(t, dir, good.URL)
	}
}

func TestFullDisk(t *testing.T) {
	dir, server := t.TempDir(), serveFaultFiles(t)
	output, err := childRun(t, dir, server.URL, "FETCH_TEST_FULL=1").CombinedOutput()
	if err == nil || !bytes.Contains(output, []byte("writing to the cache")) || server.count() != 1 {
		t.Errorf("got %v after %d requests, want one that fails to write:\n%s", err, server.count(), output)
	}
	wantNoLitter(t, dir)
	wantRecovery(t, dir, server.URL)
}

func TestProcessesShareACache(t *testing.T) {
	dir, server := t.TempDir(), serveFaultFiles(t)
	var group sync.WaitGroup
	for range 6 {
		group.Go(func() {
			if output, err := childRun(t, dir, server.URL).CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
	group.Wait()
	server.Close()
	wantNoLitter(t, dir)
	wantRecovery(t, dir, server.URL)
}

func TestGitModesIgnoreTheUmask(t *testing.T) {
	remote, dir := t.TempDir(), t.TempDir()
	shell(t, remote, "git init -q; mkdir d; touch d/plain d/run; chmod +x d/run; save")
	defer syscall.Umask(syscall.Umask(0o077))
	_, err := newClient(t, Options{Env: gitEnv(t, "")}).Checkout(t.Context(), GitRequest{Remote: remote}, dir)
	check(t, err)
	for name, want := range map[string]os.FileMode{"d": 0o755, "d/plain": 0o644, "d/run": 0o755} {
		info, err := os.Stat(dir + "/" + name)
		if check(t, err); info.Mode().Perm() != want {
			t.Errorf("%s has mode %v, want %v", name, info.Mode(), want)
		}
	}
}
