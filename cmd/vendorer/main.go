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
)

func main() {
	if os.Getenv("GOMEMLIMIT") == "" {
		limitMemory()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	os.Exit(newApp(os.Stdout, os.Stderr, os.Environ()).run(ctx, os.Args[1:]))
}
