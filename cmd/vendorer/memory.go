package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// tuneCollector sets the pace of the garbage collector, unless the user has.
func tuneCollector() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		paceCollector()
	}
}

// paceCollector sets when the next collection is due, and does so again after each. By default
// Go collects a small heap all the time, and lets a large one double. A memory limit would
// not do: once a run needs nearly that much, the collector runs without pause.
func paceCollector() {
	const (
		smallestHeap = 4 << 20 // which Go reckons with, however little is held
		freeUpTo     = 64 << 20
		leastGrowth  = 28 << 20
		thriftyUpTo  = 110 << 20 // a far larger heap may nearly double, or time would not be linear
	)
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	held := max(smallestHeap, int64(live[0].Value.Uint64()))
	debug.SetGCPercent(int(100 * max(freeUpTo-held, leastGrowth, held/3, held-thriftyUpTo) / held))
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}
