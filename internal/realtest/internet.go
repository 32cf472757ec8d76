package realtest

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// Internet is a world made by the shared tool make-internet, for Bazel 7.7.1, 8.7.0
// and 9.0.0. It belongs to one test, which may publish more in it.
type Internet struct {
	WWW      string // https://HOST/PATH is answered from WWW/HOST/PATH
	Registry string // the folder in WWW of Bazel's default registry

	dir      string
	launcher string // the folder of a bazel that heeds .bazelversion
}

// ReleasesVariable is the environment variable that chooses other releases, separated
// by spaces. Only the tests that ask for Releases can run on them.
const ReleasesVariable = "VENDORER_TEST_RELEASES"

// Releases lists the Bazels to test against.
func Releases() []string {
	return strings.Fields(cmp.Or(os.Getenv(ReleasesVariable), "7.7.1 8.7.0 9.0.0"))
}

// InstallBase returns the folder in which a release has unpacked itself.
func (i Internet) InstallBase(release string) string {
	return filepath.Join(filepath.Dir(i.launcher), release, "install")
}

// installing keeps parallel tests from installing a Bazel twice at once.
var installing sync.Mutex

// NewInternet makes a world, and installs the Bazels if they are missing. It skips
// the test as World does, but needs no server.
func NewInternet(t testing.TB) Internet {
	t.Helper()
	install := Shared(t, "tools/install-bazels")
	installing.Lock()
	installed := Run(t, "", install, Releases()...)
	installing.Unlock()
	launcher, dir := strings.TrimSpace(installed.Must(t)), t.TempDir()
	Run(t, "", Shared(t, "tools/make-internet"), dir).Must(t)
	www := filepath.Join(dir, "www")
	found, err := filepath.Glob(filepath.Join(www, "*", "bazel_registry.json"))
	if err != nil || len(found) != 1 {
		t.Fatalf("the registries are %q (%v), want one", found, err)
	}
	return Internet{WWW: www, Registry: filepath.Dir(found[0]), dir: dir, launcher: launcher}
}

// Workspace returns a fresh workspace for a release. Its //:hello prints a line from
// the module words, and its .bazelrc turns off what the world has no stand-ins for:
// WORKSPACE on 7, and autoloads on 8.
func (i Internet) Workspace(t testing.TB, release string) string {
	t.Helper()
	return ServedWorld{Dir: i.dir}.Workspace(t, release)
}

// Online returns a network in which the world is served.
func (i Internet) Online(t testing.TB) *Network {
	t.Helper()
	return i.Serve(t, i.WWW, 0)
}

// Offline returns a network that logs each request and has no file to answer it with.
func (i Internet) Offline(t testing.TB) *Network {
	t.Helper()
	return i.Serve(t, t.TempDir(), 0)
}

// Network is one call of the shared tool internet: a namespace that nothing leaves.
// It starts with an empty home, vendorer cache and output root. Programs run in it
// one at a time, and a Bazel server stays warm between them.
type Network struct {
	dir      string
	shell    io.Writer
	statuses *bufio.Reader // the exit code of each command, a line each
	logged   int           // bytes of the log that Requests has returned
	stop     func() error
}

// Serve returns a network that answers from the folder www, each time after a delay.
func (i Internet) Serve(t testing.TB, www string, delay time.Duration) *Network {
	t.Helper()
	n := &Network{dir: t.TempDir()}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), Shared(t, "tools/internet"), www, "--log", n.path("log"), "--delay", fmt.Sprint(delay.Milliseconds()), "--", "sh")
	cmd.Stderr = &stderr
	cmd.Env = []string{
		"PATH=" + i.launcher + string(filepath.ListSeparator) + os.Getenv("PATH"), "BAZELS_ROOT=" + filepath.Dir(i.launcher),
		"HOME=" + n.path("home"), "USER=test", "VENDORER_CACHE_DIR=" + n.path("cache"),
	}
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	cmd.Cancel = stdin.Close // a kill would not wait for Bazel to stop writing
	if err := errors.Join(inErr, outErr, os.Mkdir(n.path("home"), 0o777), cmd.Start()); err != nil {
		t.Fatal(err)
	}
	n.shell, n.statuses = stdin, bufio.NewReader(stdout)
	n.stop = sync.OnceValue(func() error {
		stdin.Close()
		if err := cmd.Wait(); !cmd.ProcessState.Success() {
			return fmt.Errorf("the sealed network: %w\n%s", err, &stderr)
		}
		return os.RemoveAll(n.dir)
	})
	t.Cleanup(func() { n.Close(t) })
	n.Run(t, n.dir, "true").Must(t) // waits until the network is up
	return n
}

func (n *Network) path(name string) string { return filepath.Join(n.dir, name) }

// Close ends all that runs in the network, and removes its caches and outputs. The
// end of the test does so too.
func (n *Network) Close(t testing.TB) {
	t.Helper()
	if err := n.stop(); err != nil {
		t.Error(err)
	}
}

// Run runs a program in dir. To set a variable, run env.
func (n *Network) Run(t testing.TB, dir, program string, args ...string) Result {
	t.Helper()
	_, sendErr := fmt.Fprintf(n.shell, "(cd %s && exec %s) </dev/null >%s 2>%s; echo $?\n",
		quote(dir), quote(append([]string{program}, args...)...), quote(n.path("stdout")), quote(n.path("stderr")))
	status, readErr := n.statuses.ReadString('\n')
	code, parseErr := strconv.Atoi(strings.TrimSpace(status))
	stdout, outErr := os.ReadFile(n.path("stdout"))
	stderr, errErr := os.ReadFile(n.path("stderr"))
	if err := errors.Join(sendErr, readErr, parseErr, outErr, errErr); err != nil {
		t.Fatalf("running %s in the sealed network: %v", program, err)
	}
	result := Result{Stdout: string(stdout), Stderr: string(stderr)}
	if code != 0 {
		result.Err = fmt.Errorf("%s: %w", program, ExitCode(code))
	}
	return result
}

// ExitCode is the error of a program that failed in a Network.
type ExitCode int

func (c ExitCode) Error() string { return "exit status " + strconv.Itoa(int(c)) }

func quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}

// Bazel runs a command of the release that the workspace at dir names, with no cache
// of downloads or repos. Each workspace has a server of its own.
func (n *Network) Bazel(t testing.TB, dir, command string, args ...string) Result {
	t.Helper()
	options := []string{
		"--nosystem_rc", "--output_user_root=" + n.path("out"), "--host_jvm_args=-XX:TieredStopAtLevel=1", "--host_jvm_args=-XX:+UseSerialGC",
		command, "--repository_cache=",
	}
	if release, _ := os.ReadFile(filepath.Join(dir, ".bazelversion")); !bytes.HasPrefix(release, []byte("7.")) {
		options = append(options, "--repo_contents_cache=")
	}
	return n.Run(t, dir, "bazel", append(options, args...)...)
}

// Requests returns what was asked for since the last call, whether it was found or
// not: each HOST/PATH once, in sorted order.
func (n *Network) Requests(t testing.TB) []string {
	t.Helper()
	log, err := os.ReadFile(n.path("log"))
	if err != nil {
		t.Fatal(err)
	}
	var places []string
	for line := range strings.Lines(string(log[n.logged:])) {
		fields := strings.SplitN(strings.TrimSpace(line), " ", 3) // status, bytes, place
		places = append(places, fields[len(fields)-1])
	}
	n.logged = len(log)
	slices.Sort(places)
	return slices.Compact(places)
}
