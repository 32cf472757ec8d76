package realtest

import (
	"slices"
	"testing"
)

// startup returns Bazel's startup options for a new output base. The JVM's
// second compiler costs more than it gains in runs this short.
func startup(t testing.TB) []string {
	return []string{"--nohome_rc", "--output_base=" + t.TempDir(), "--host_jvm_args=-XX:TieredStopAtLevel=1", "--host_jvm_args=-XX:+UseSerialGC"}
}

// Bazel runs one command in dir, with a new output base and no repository cache.
func (ServedWorld) Bazel(t testing.TB, dir, command string, args ...string) Result {
	t.Helper()
	return Run(t, dir, "bazel", batch(t, command, args)...)
}

// OfflineBazel is Bazel with no network at all, not even this machine's loopback.
func (ServedWorld) OfflineBazel(t testing.TB, dir, command string, args ...string) Result {
	t.Helper()
	return Run(t, dir, Shared(t, "tools/offline"), append([]string{"bazel"}, batch(t, command, args)...)...)
}

func batch(t testing.TB, command string, args []string) []string {
	return slices.Concat(startup(t), []string{"--batch", command, "--repository_cache="}, args)
}

// SharedBase returns a function that runs commands in dir on one output base, so
// that each finds the repos that the others fetched. They still run in batch
// mode: the wrapper of the test Bazel cannot keep a server between calls.
func (ServedWorld) SharedBase(t testing.TB, dir string) func(command string, args ...string) Result {
	options := append(startup(t), "--batch")
	return func(command string, args ...string) Result {
		t.Helper()
		return Run(t, dir, "bazel", slices.Concat(options, []string{command, "--repository_cache="}, args)...)
	}
}
