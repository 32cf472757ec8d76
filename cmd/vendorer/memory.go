package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// softMemoryLimit has the collector work harder before the heap grows past it.
const softMemoryLimit = 110 << 20

// tuneCollector has the collector keep still until the soft limit is near, unless the
// user has a say in it.
func tuneCollector() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
		limitMemory()
	}
}

// limitMemory sets the soft limit, and sets it again after each collection. A
// run that really needs more gets more than it holds, since a limit
// that cannot be met only has the collector run without pause.
func limitMemory() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	held := int64(live[0].Value.Uint64())
	debug.SetMemoryLimit(max(softMemoryLimit, held+max(held/2, min(held, 64<<20))))
	runtime.AddCleanup(new([64]byte), func(struct{}) { limitMemory() }, struct{}{})
}
