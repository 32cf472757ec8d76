//go:build unix

package symlink_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"vendorer/symlink"
)

// This makes a link into another repo work wherever the vendor directory is moved.
func ExampleRewrite() {
	external, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(external)
	repo := filepath.Join(external, "app+")
	_ = os.Mkdir(repo, 0o755)
	_ = os.Symlink(filepath.Join(external, "zlib+", "zlib.h"), filepath.Join(repo, "zlib.h"))

	links, err := symlink.Rewrite(context.Background(), repo, symlink.Options{Name: "app+", ExternalRoots: []string{external}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(links)
	// Output: [{zlib.h ../bazel-external/zlib+/zlib.h}]
}
