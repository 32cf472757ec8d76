package targets

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"vendorer/internal/limits"
)

func TestLinksThatMultiplyFolders(t *testing.T) {
	for depth, refused := range map[int]bool{3: false, 7: true} { // 26 and 502 paths
		c := newCase(&txtar.Archive{Files: []txtar.File{{Name: fmt.Sprintf("d%d/BUILD", depth)}}})
		for i := range depth {
			for _, name := range []string{"a", "b"} {
				c.files[""][fmt.Sprintf("d%d/%s", i, name)] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: fmt.Appendf(nil, "../d%d", i+1)}
			}
		}
		c.options.Loading.Limits.Packages = 1000
		_, err := c.walkAll(t)
		if _, got := errors.AsType[*limits.Error](err); got != refused || !refused && err != nil {
			t.Errorf("%d levels: got %v, want it refused: %t", depth, err, refused)
		}
	}
}
