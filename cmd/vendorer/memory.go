package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// softMemoryLimit has the collector work harder before the heap grows past it.
const softMemoryLimit = 110 << 20

// limitMemory sets the soft limit, and sets it again after each collection. A
// run that really needs more gets half as much again as it holds, since a limit
// that cannot be met only has the collector run without pause.
func limitMemory() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(max(softMemoryLimit, int64(live[0].Value.Uint64())*3/2))
	runtime.AddCleanup(new([64]byte), func(struct{}) { limitMemory() }, struct{}{})
}
