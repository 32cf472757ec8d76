package patch_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"vendorer/patch"
)

// This applies a patch to a repo's folder, as patch -p1 would.
func ExampleApply() {
	repo, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(repo)
	file := filepath.Join(repo, "greeting.txt")
	_ = os.WriteFile(file, []byte("Hello, world.\n"), 0o644)

	touched, err := patch.Apply(context.Background(), repo, []byte(`--- a/greeting.txt
+++ b/greeting.txt
@@ -1 +1 @@
-Hello, world.
+Hello, air gap.
`), patch.Options{Name: "greeting.patch", Strip: 1})
	if err != nil {
		log.Panic(err)
	}
	data, _ := os.ReadFile(file)
	fmt.Println(touched, string(data))
	// Output: [greeting.txt] Hello, air gap.
}
