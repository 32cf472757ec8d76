package extract

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/realtest"
)

// releases returns the archives of the world's big workspace, largest first.
func releases(b *testing.B, ending string) []string {
	paths := must(filepath.Glob(filepath.Join(realtest.World(b).Dir, "www", "archives", "src_*"+ending)))
	slices.SortFunc(paths, func(p, q string) int { return cmp.Compare(must(os.Stat(q)).Size(), must(os.Stat(p)).Size()) })
	return paths
}

func BenchmarkRealArchives(b *testing.B) {
	paths := releases(b, "")
	for b.Loop() {
		var pool Pool
		var group errgroup.Group
		group.SetLimit(2)
		dest := b.TempDir()
		for _, path := range paths {
			group.Go(func() error {
				_, err := Archive(b.Context(), path, filepath.Join(dest, filepath.Base(path)), Options{Pool: &pool})
				return err
			})
		}
		check(group.Wait())
	}
}

func BenchmarkRealReaders(b *testing.B) {
	for _, ending := range []string{".gz", ".xz", ".bz2"} {
		b.Run(ending[1:], func(b *testing.B) {
			f, _ := formatOf(ending)
			buffers := new(Pool).takeBuffers()
			for b.Loop() {
				for _, path := range releases(b, ending) {
					src := must(openSource(b.Context(), path))
					must(io.Copy(io.Discard, must(decompress(f.compression, src, windowSize(f, src), buffers))))
					src.close()
				}
			}
		})
	}
}
