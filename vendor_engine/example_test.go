package vendor_engine_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	engine "vendorer/vendor_engine"
)

// This vendors a workspace, edits a vendored file, and checks the tree.
func Example() {
	scratch, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(scratch)
	workspace := filepath.Join(scratch, "demo")
	must(os.CopyFS(workspace, os.DirFS("../testdata/demo")))

	ctx := context.Background()
	opts := engine.Options{Dir: workspace, CacheDir: filepath.Join(scratch, "cache"), NoBazel: true}
	synced, err := engine.Sync(ctx, opts, engine.SyncOptions{Force: true})
	must(err)
	fmt.Println("covers", synced.Covers.Patterns, "for Bazel", synced.Bazel)
	for _, gap := range synced.NotCovered {
		if !gap.IsChoice() {
			fmt.Println(gap.Name, gap.Reason, gap.Fix)
		}
	}

	must(os.WriteFile(filepath.Join(workspace, synced.VendorDir, "greeting~", "greeting.txt"), nil, 0o644))
	checked, err := engine.Verify(ctx, opts, engine.VerifyOptions{})
	must(err)
	for _, finding := range checked.Findings {
		fmt.Println(finding.Code, finding.Repo)
	}
	// Output:
	// covers [//...] for Bazel 7.7.1
	// edited greeting~
}

func must(err error) {
	if err != nil {
		log.Panic(err)
	}
}
