package survey

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/repo/repospec"
)

func (s *surveyor) evaluator(platform extension.Platform) *extension.Evaluator {
	return s.evaluators.get(platform.String(), func() *extension.Evaluator {
		opts := s.optionsFor(platform, "")
		opts.Fetcher, opts.Facts = fetcher{opts.Fetcher}, s.allStoredFacts()
		if host := repoctx.Host(); platform != host {
			opts.Host = s.evaluator(host)
		}
		opts.Replace = func(ctx context.Context, e *resolve.Extension, result *extension.Result) ([]lockfile.Repo, bool) {
			return s.lockedRepos(ctx, e, platform, result)
		}
		return extension.New(opts)
	})
}

func (s *surveyor) optionsFor(platform extension.Platform, folder string) extension.Options {
	opts := s.Evaluation
	opts.Platform, opts.Scratch = platform, filepath.Join(s.scratch, "survey", folder, platform.OS+"_"+platform.Arch)
	return opts
}

// fetcher marks the errors that say nothing about the file asked for.
type fetcher struct{ repoctx.Fetcher }

func (f fetcher) Fetch(ctx context.Context, request fetch.Request) (fetch.Blob, error) {
	blob, err := f.Fetcher.Fetch(ctx, request)
	return blob, MarkUnreachable(err)
}

// MarkUnreachable has the error of a download match errUnreachable, unless it is
// an answer that every machine would get.
func MarkUnreachable(err error) error {
	_, wrong := errors.AsType[*fetch.ChecksumError](err)
	if err == nil || wrong || errors.Is(err, fetch.ErrNotFound) {
		return err
	}
	return unreachable{err}
}

type unreachable struct{ error }

func (e unreachable) Is(target error) bool { return target == errUnreachable }
func (e unreachable) Unwrap() error        { return e.error }

// probe evaluates an extension that asked for the platform on the commonest
// ones that were not asked for. A folder in the tree is used on every machine,
// so a repo must be known to be the same on all before it becomes one.
func (st *study) probe(ctx context.Context) []outcome {
	st.probed.Do(func() {
		seen := &replay{graph: st.graph, maker: st.Evaluation.Maker, blobs: map[string]fetch.Blob{}, specs: map[string]string{}}
		for _, o := range st.evaluate(ctx) {
			seen.addDownloads(o.Downloads)
			for _, source := range o.Inputs.Repos {
				made, _ := st.evaluator(o.platform).Make(ctx, source) // it was made before
				seen.addDownloads(made.Downloads)
				seen.specs[source] = specText(made.Spec, nil)
			}
		}
		for _, platform := range []extension.Platform{{OS: "linux", Arch: "amd64"}, {OS: "macos", Arch: "arm64"}, {OS: "windows", Arch: "amd64"}} {
			if !slices.Contains(st.Platforms, platform) {
				opts := st.optionsFor(platform, "probe_"+st.extension.UniqueName)
				opts.Fetcher, opts.Maker, opts.NoFetchingTools, opts.Lockfile, opts.Warn, opts.Print = seen, seen, true, nil, nil, nil
				opts.Facts = st.allStoredFacts()
				opts.Facts[st.extension.String()] = st.returnedFacts()
				st.probes = append(st.probes, st.outcomeOf(ctx, extension.New(opts), platform))
			}
		}
	})
	return st.probes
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
