package dialect

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

func TestRealExpressions(t *testing.T) {
	world, dir := realtest.World(t), t.TempDir()
	source := "fail('differ:', [pair for pair in [\n"
	for _, c := range expressions() {
		source += fmt.Sprintf("(repr(%s), %s),\n", c[0], Quote(c[1]))
	}
	source += "] if pair[0] != pair[1]])\n"
	if err := os.WriteFile(filepath.Join(dir, "MODULE.bazel"), []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	if result := world.OfflineBazel(t, dir, "mod", "graph"); !strings.Contains(result.Stderr, "differ: []") {
		t.Errorf("Bazel disagrees:\n%s", result.Stderr)
	}
}
