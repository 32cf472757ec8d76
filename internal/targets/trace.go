package targets

import (
	"errors"
	"strings"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/targets/loading"
)

// tracer works out a Result from an explored graph. Only one goroutine uses it.
type tracer struct {
	result *Result
	files  map[*loading.File]reach
	said   map[string]int // the index of each failure, by its text
}

func newTracer() tracer {
	return tracer{result: &Result{Repos: map[string]Need{}}, files: map[*loading.File]reach{}, said: map[string]int{}}
}

// reach is how sure it is that a build comes to something.
type reach uint8

const (
	unreached reach = iota
	reachedPerhaps
	reachedSurely
)

func reachOf(need Need) reach {
	if need.Perhaps {
		return reachedPerhaps
	}
	return reachedSurely
}

// visit is a node with how the trace came to it.
type visit struct {
	*node
	Need
}

// trace goes breadth first from a level of visits.
func (w *tracer) trace(level []visit) {
	for len(level) > 0 {
		var next []visit
		for _, v := range level {
			next = w.take(next, v)
		}
		level = next
	}
}

// take notes what a node needs, and adds those that it leads to to the next level.
func (w *tracer) take(next []visit, v visit) []visit {
	if !v.registered && !v.label.Invisible {
		w.need(v.label.Repo, v.Need)
	}
	w.needFiles(v.loads, v.Need)
	for _, err := range v.errs {
		w.fail(v.Need, err)
	}
	inMain := v.label.Repo == "" && !v.registered
	for _, e := range v.edges {
		if to := e.to.label; inMain && !e.to.registered && !to.Invisible && e.isWritten() {
			perhaps := v.Perhaps || e.perhaps
			if old := w.result.Repos[to.Repo]; !old.Direct || old.Perhaps && !perhaps {
				w.need(to.Repo, Need{&Step{v.Chain, e.via, to}, perhaps, true})
			}
		}
		next = follow(next, v.Need, e)
	}
	return next
}

// isWritten reports whether the edge is that of a label in the target's own attributes.
func (e edge) isWritten() bool {
	return e.via != viaBazel && e.via != "platform" && !strings.HasPrefix(e.via, "toolchain ")
}

// follow adds the end of an edge to a level, if it is new or is now reached for sure.
func follow(level []visit, from Need, e edge) []visit {
	need := Need{Chain: from.Chain, Perhaps: from.Perhaps || e.perhaps}
	if e.to.reach >= reachOf(need) {
		return level
	}
	e.to.reach = reachOf(need)
	if !e.to.registered {
		need.Chain = &Step{from.Chain, e.via, e.to.label}
	}
	return append(level, visit{e.to, need})
}

func (w *tracer) need(repo string, need Need) {
	old, known := w.result.Repos[repo]
	direct := old.Direct || need.Direct
	if !known || old.Perhaps && !need.Perhaps {
		old = need
	}
	old.Direct = direct
	w.result.Repos[repo] = old
}

// needFiles notes the repos of .bzl files and of all that they load, nearest first.
func (w *tracer) needFiles(files []*loading.File, from Need) {
	type load struct {
		file *loading.File
		by   *Step
	}
	var pending []load
	for _, file := range files {
		if w.files[file] < reachOf(from) {
			pending = append(pending, load{file, from.Chain})
		}
	}
	for i := 0; i < len(pending); i++ {
		file := pending[i].file
		if file.Label.Invisible || w.files[file] >= reachOf(from) {
			continue
		}
		w.files[file] = reachOf(from)
		step := &Step{pending[i].by, "load", file.Label}
		w.need(file.Label.Repo, Need{Chain: step, Perhaps: from.Perhaps})
		for _, loaded := range file.Loads {
			pending = append(pending, load{loaded, step})
		}
	}
}

func (w *tracer) fail(need Need, err error) {
	if _, ofRepo := errors.AsType[*loading.RepoError](err); !ofRepo && errors.Is(err, loading.ErrMissing) && (need.Perhaps || isBazels(need.Chain)) {
		return
	}
	if i, again := w.said[err.Error()]; !again {
		w.said[err.Error()] = len(w.result.Failures)
		w.result.Failures = append(w.result.Failures, Failure{need, err})
	} else if w.result.Failures[i].Perhaps && !need.Perhaps {
		w.result.Failures[i].Need = need
	}
}

// viaBazel is the Via of what Bazel loads unasked.
const viaBazel = "implicitly"

// isBazels reports whether a chain ends with an edge from the table of built-in
// facts, or at an OS or CPU. The table may be of a nearby release, so what it names
// need not exist.
func isBazels(chain *Step) bool {
	return chain != nil && (chain.Via == viaBazel || isStandard(chain.Label) || chain.Label.Repo == builtin.Repo || chain.From != nil && chain.From.Label.Repo == builtin.Repo)
}
