package targets

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bazel/label"
	"vendorer/internal/targets/loading"
)

// start has the nodes visited at which a build starts, and returns them: its targets,
// the packages that its patterns load, and what Bazel loads for any build.
func (w *walker) start(ctx context.Context, build Build) (level []visit) {
	begin := func(from Need, e edge) {
		w.ask(e.to)
		level = follow(level, from, e)
	}
	top := sync.OnceValues(func() (*config, []edge) { return w.topConfig(ctx, build) })
	// A target is visited as soon as its package is loaded, while others still wait for their repos.
	targets, packages := w.requested(ctx, build, func(name label.Label) {
		c, _ := top()
		w.ask(w.nodeOf(nodeKey{label: name, config: c}))
	})
	from := Need{Perhaps: build.Perhaps}
	level = make([]visit, 0, len(targets)+len(packages))
	if len(targets) > 0 {
		c, edges := top()
		aspects := w.topAspects(ctx, build)
		for _, name := range targets {
			e := w.edgeTo(name, c, "")
			begin(from, e)
			for _, aspect := range aspects {
				begin(from, w.withAspect(e, aspect))
			}
		}
		first := Need{Chain: &Step{Label: targets[0]}, Perhaps: build.Perhaps}
		for _, e := range append(edges, w.platformEdges(ctx, c)...) {
			begin(first, e)
		}
		w.needFiles(w.loader.Autoloads(ctx), first)
	}
	if !build.Perhaps {
		w.result.Targets = max(w.result.Targets, len(targets))
	}
	for _, name := range packages {
		begin(from, w.edgeTo(name, w.none, ""))
	}
	return level
}

// requested returns the targets that a build's patterns name, and the packages that
// Bazel loads to find them. It tells early, from any goroutine, of each target of a wildcard.
func (w *walker) requested(ctx context.Context, build Build, early func(label.Label)) (targets, packages []label.Label) {
	var patterns []pattern
	for _, text := range build.Patterns {
		p, err := parsePattern(text, w.main)
		if err != nil {
			w.fail(Need{Perhaps: build.Perhaps}, err)
			continue
		}
		patterns = append(patterns, p)
	}
	filter := filterOf(build.Flags)
	chosen := map[label.Label]bool{} // by the patterns before the one in hand, which names no target twice
	for i, p := range patterns {
		if p.negative {
			continue
		}
		if p.Name != "" {
			if err := w.loader.CheckTarget(ctx, p.Label); err != nil {
				w.fail(Need{Chain: &Step{Label: p.Label}, Perhaps: build.Perhaps}, err)
			}
		}
		dropped := func(name label.Label) bool {
			return slices.ContainsFunc(patterns[i+1:], func(later pattern) bool { return later.negative && later.covers(name) })
		}
		keeps := func(t *loading.Target) bool {
			kept := filter.keeps(t) && !dropped(t.Label)
			if kept {
				early(t.Label)
			}
			return kept
		}
		for _, name := range targets[len(chosen):] {
			chosen[name] = true
		}
		found := w.expand(ctx, p, keeps, dropped)
		targets = slices.Grow(targets, len(found))
		for _, name := range found {
			if name.Name == "" {
				packages = append(packages, name)
			} else if !chosen[name] {
				targets = append(targets, name)
			}
		}
	}
	return targets, packages
}

// tagFilter decides which targets a wildcard takes in.
type tagFilter struct {
	build, test []string // of --build_tag_filters and --test_tag_filters
	manualTests bool
}

func filterOf(flags []Flag) tagFilter {
	return tagFilter{
		splitList(last(flags, "build_tag_filters", "")), splitList(last(flags, "test_tag_filters", "")),
		isOn(last(flags, "build_manual_tests", "false")),
	}
}

// keeps reports whether `bazel build` or `bazel test` would take in a target.
func (f tagFilter) keeps(t *loading.Target) bool {
	tags := loading.Texts(t.Attrs.Get("tags"))
	if slices.Contains(tags, "manual") && (!t.Class.Test || !f.manualTests) {
		return false
	}
	return passes(tags, f.build) || t.Class.Test && passes(tags, f.test)
}

// passes reports whether tags hold none that a filter excludes, and one of those
// that it asks for, if it asks for any.
func passes(tags, filter []string) bool {
	asks, has := false, false
	for _, item := range filter {
		if tag, excluded := strings.CutPrefix(item, "-"); !excluded {
			asks, has = true, has || slices.Contains(tags, strings.TrimPrefix(item, "+"))
		} else if slices.Contains(tags, tag) {
			return false
		}
	}
	return has || !asks
}

// topAspects returns the aspects of --aspects.
func (w *walker) topAspects(ctx context.Context, build Build) []*loading.Aspect {
	var aspects []*loading.Aspect
	for _, item := range all(build.Flags, "aspects") {
		text, name, inFile := strings.Cut(item, "%")
		parsed, err := label.Parse(text, w.main)
		if !inFile || err != nil {
			continue // one of Bazel's own
		}
		need := Need{Chain: &Step{Via: "--aspects", Label: parsed}, Perhaps: build.Perhaps}
		file, err := w.loader.File(ctx, parsed)
		w.needFiles([]*loading.File{file}, Need{Perhaps: build.Perhaps})
		if aspect, ok := file.Global(name).(*loading.Aspect); ok {
			aspects = append(aspects, aspect)
		} else if err != nil {
			w.fail(need, fmt.Errorf("--aspects: %w", err))
		}
	}
	return aspects
}
