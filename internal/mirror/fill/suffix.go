package fill

import (
	"context"
	"fmt"
	"slices"

	"vendorer/internal/mirror"
	"vendorer/internal/plan"
)

// Bazel 7 adds a suffix to WORKSPACE that downloads for any build. A workspace that
// makes no use of it gets those archives if they can be had, and else a line that turns
// WORKSPACE off. The line comes second, as it would hold for all who use the mirror.

// addSuffix adds the archives of a plan that could do without WORKSPACE.
func (w *Wants) addSuffix(from origin, p *plan.Plan) {
	if !p.DisablesWorkspace {
		return
	}
	w.unknownSuffix = w.unknownSuffix || len(p.Suffix) == 0
	for _, archive := range p.Suffix {
		request := archive.Request()
		request.Dispensable = true
		w.suffix[nameOf(request.URLs[0])] = &download{origin: from, url: request.URLs[0], request: request}
	}
}

// suffixNames returns the names of those archives, and that of the line if it is needed.
func (w *Wants) suffixNames() (names []mirror.Name) {
	for name := range w.suffix {
		names = append(names, name)
	}
	if w.unknownSuffix || slices.ContainsFunc(names, func(name mirror.Name) bool { return w.mirror.Index().Get(name) == nil }) {
		names = append(names, mirror.NoWorkspace().Name())
	}
	return names
}

func (f *filler) suffixArchive(ctx context.Context, d *download) ([]mirror.Item, error) {
	if f.downloads[nameOf(d.url)] != nil {
		return nil, nil
	}
	items, err := f.downloadOne(ctx, d)
	if err == nil || ctx.Err() != nil {
		return items, err
	}
	f.writer.Warn(fmt.Sprintf("the lines turn WORKSPACE off, which the workspace does not use, since an archive that Bazel adds to it cannot be had: %v", err))
	return []mirror.Item{{Entry: mirror.NoWorkspace()}}, nil
}
