//go:build unix

package process

import (
	"context"
	"io"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestCancellingEndsTheWholeSession(t *testing.T) {
	out, in, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cmd := Command(ctx, "sh", "-c", "(echo; sleep 5; echo survived) & wait")
	cmd.Stdout = in
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	in.Close()
	if _, err := out.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	if session, err := unix.Getsid(cmd.Process.Pid); session != cmd.Process.Pid {
		t.Errorf("it shares session %d, and so a terminal: %v", session, err)
	}
	cancel()
	if rest, _ := io.ReadAll(out); cmd.Wait() == nil || len(rest) > 0 {
		t.Errorf("after cancelling, it printed %q", rest)
	}
}
