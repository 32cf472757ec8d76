package mirror

import (
	"context"
	"fmt"
	"os"

	"vendorer/fetch"
	"vendorer/internal/mirror/store"
)

// Attach makes a client with these options take its downloads from the mirror
// in dir. What the mirror lacks is not found, as its server would say; with
// fallback it is downloaded as usual.
func Attach(ctx context.Context, dir string, fallback bool, options *fetch.Options) error {
	folder, err := store.NewFolder(dir)
	if err != nil {
		return err
	}
	m, err := Open(ctx, folder)
	if err != nil {
		return err
	}
	if err := m.MustExist(); err != nil {
		return err
	}
	index := m.Index()
	options.GitMirrors = append([]string{FileURL(folder.Path(""))}, options.GitMirrors...)
	options.Locate = func(url string) (string, error) {
		name, err := NameOf(url)
		if err != nil {
			return "", err
		}
		key, listed := index.Locate(name)
		if listed && key != "" {
			_, err := os.Stat(folder.Path(key))
			if err == nil {
				return FileURL(folder.Path(key)), nil
			} else if !fallback { // no 404, which would move Bazel's search on to the next registry
				return "", fmt.Errorf("the mirror %s has lost its file; run vendorer mirror verify", dir)
			}
		}
		if fallback && !index.KnownAbsent(name) {
			return "", nil
		}
		return "", fmt.Errorf("%w in the mirror %s", fetch.ErrNotFound, dir)
	}
	return nil
}
