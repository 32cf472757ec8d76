package survey

import (
	"context"
	"errors"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/repo/repospec"
)

// probe evaluates an extension that asked for the platform on the commonest
// ones that were not asked for. A folder in the tree is used on every machine,
// so a repo must be known to be the same on all before it becomes one.
func (ev *evaluation) probe(ctx context.Context) []outcome {
	ev.probed.Do(func() {
		seen := &replay{graph: ev.Graph, maker: ev.options.Maker, blobs: map[string]fetch.Blob{}, specs: map[string]string{}}
		for _, o := range ev.evaluate(ctx) {
			seen.addDownloads(o.Downloads)
			for _, source := range ev.evaluator(o.platform).Expand(ctx, o.Inputs).Repos {
				made, _ := ev.evaluator(o.platform).Make(ctx, source) // it was made before
				seen.addDownloads(made.Downloads)
				seen.specs[source] = specText(made.Spec, nil)
			}
		}
		for _, platform := range []extension.Platform{{OS: "linux", Arch: "amd64"}, {OS: "macos", Arch: "arm64"}, {OS: "windows", Arch: "amd64"}} {
			if !slices.Contains(ev.Platforms, platform) {
				opts := ev.optionsFor(platform, "probe_"+ev.extension.UniqueName)
				opts.Fetcher, opts.Maker, opts.NoFetchingTools, opts.Lockfile, opts.Warn, opts.Print = seen, seen, true, nil, nil, nil
				opts.Facts = ev.allStoredFacts()
				opts.Facts[ev.extension.String()] = ev.returnedFacts()
				ev.probes = append(ev.probes, ev.outcomeOf(ctx, extension.New(opts), platform))
			}
		}
	})
	return ev.probes
}

// replay gives an evaluation what an earlier one fetched, and nothing else.
type replay struct {
	graph *resolve.Graph
	maker extension.Maker
	blobs map[string]fetch.Blob // by URLs
	specs map[string]string     // by repo
}

var errNotAsked = errors.New("it is for a platform that was not asked for")

func (r *replay) addDownloads(downloads []extension.Download) {
	for _, download := range downloads {
		if download.Err == nil {
			r.blobs[strings.Join(download.URLs, " ")] = download.Blob
		}
	}
}

func (r *replay) Fetch(_ context.Context, request fetch.Request) (fetch.Blob, error) {
	if blob, ok := r.blobs[strings.Join(request.URLs, " ")]; ok {
		return blob, nil
	}
	return fetch.Blob{}, errNotAsked
}

func (r *replay) Dir(ctx context.Context, name string, spec repospec.Spec, labels func(context.Context, label.Label) (string, error)) (string, error) {
	if r.graph.ModuleOfRepo(name) == nil && r.specs[name] != specText(spec, nil) {
		return "", errNotAsked
	}
	return r.maker.Dir(ctx, name, spec, labels)
}
