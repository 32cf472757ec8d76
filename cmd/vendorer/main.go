// Vendorer makes a Bazel workspace build with no network.
//
// Results go to standard output; progress and warnings to standard error. The
// exit code is 0 for done or fresh, 1 when the thing checked is stale, changed
// or incomplete, 2 for wrong usage, and 3 for any other failure.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	tuneCollector()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second Ctrl-C ends the process at once, unless it is the same one sent twice.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	os.Exit(newApp(os.Stdout, os.Stderr, os.Environ()).run(ctx, os.Args[1:]))
}
