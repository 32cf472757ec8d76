package targets

import (
	"context"
	"hash/maphash"
	"sync"
	"unique"

	"vendorer/internal/bazel/label"
	"vendorer/internal/limits"
	"vendorer/internal/targets/loading"
	"vendorer/internal/workers"
)

// nodeKey names one thing to visit: a configured target, an aspect on one, a package
// (if the label has no name), or all toolchains that are registered.
type nodeKey struct {
	label  label.Label
	config *config
	// exec is the execution platform of the target whose toolchain this is, if any.
	exec       unique.Handle[label.Label]
	aspect     *loading.Aspect
	registered bool
}

// node is a nodeKey with what it leads to. There is one for each key.
type node struct {
	nodeKey
	asked        bool // to be visited; guarded by graph.mu
	reach        reach
	incompatible bool
	visited      sync.Once
	sameHash     *node // the next in graph.nodes

	after *config // the configuration after the rule's own transition
	loads []*loading.File
	edges []edge
	errs  []error
}

// edge leads to a node.
type edge struct {
	to      *node
	via     string
	perhaps bool
}

// graph is the nodes that a walk has named.
type graph struct {
	// ask has a node visited, and so all that it leads to. It does not wait.
	ask func(*node)

	mu sync.Mutex
	// nodes are by the hash of their keys, which would take as much room again.
	nodes map[uint64]*node
	seed  maphash.Seed
	count int64
	repos map[string]*arrival
}

// arrival is a repo whose first package is being loaded, or has been.
type arrival struct {
	done    bool
	waiting []*node
}

// How much is in hand at once. Both kinds of work may wait on the network.
const (
	reposAtOnce = 128
	nodesAtOnce = 64
)

// nodeOf returns the node of a key.
func (w *walker) nodeOf(key nodeKey) *node {
	hash := maphash.Comparable(w.seed, key)
	w.mu.Lock()
	defer w.mu.Unlock()
	first := w.nodes[hash]
	for n := first; n != nil; n = n.sameHash {
		if n.nodeKey == key {
			return n
		}
	}
	n := &node{nodeKey: key, sameHash: first}
	w.nodes[hash] = n
	w.count++
	if most := w.Loading.Limits.Targets; w.count > most {
		w.stop(&limits.Error{Most: most, What: "configured targets", At: loading.Show(key.label), Flag: limits.TargetsFlag})
	}
	return n
}

func (w *walker) edgeTo(name label.Label, c *config, via string) edge {
	return edge{to: w.nodeOf(nodeKey{label: name, config: c}), via: via}
}

// withAspect returns an edge like e, to an aspect on its target.
func (w *walker) withAspect(e edge, aspect *loading.Aspect) edge {
	key := e.to.nodeKey
	key.aspect = aspect
	e.to = w.nodeOf(key)
	return e
}

// explore starts to serve graph.ask. The function that it returns waits until nothing is left.
//
// The first node of each repo goes to a queue of its own, and the others are held
// back until that is visited. So a slow download keeps no other from starting.
func (w *walker) explore(ctx context.Context) (wait func()) {
	w.nodes, w.seed, w.repos = map[uint64]*node{}, maphash.MakeSeed(), map[string]*arrival{"": {done: true}}
	var pending sync.WaitGroup
	visits := workers.NewQueue(nodesAtOnce, func(n *node) {
		defer pending.Done()
		w.visit(ctx, n)
	})
	arrivals := workers.NewQueue(reposAtOnce, func(first *node) {
		_, _ = w.loader.Package(ctx, first.label) // its visit reports the error
		w.mu.Lock()
		defer w.mu.Unlock()
		repo := w.repos[first.label.Repo]
		visits.Add(repo.waiting...)
		*repo = arrival{done: true}
	})
	w.ask = func(n *node) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if n.asked {
			return
		}
		n.asked = true
		pending.Add(1)
		switch repo := w.repos[n.label.Repo]; {
		case repo == nil:
			w.repos[n.label.Repo] = &arrival{waiting: []*node{n}}
			arrivals.Add(n)
		case repo.done:
			visits.Add(n)
		default:
			repo.waiting = append(repo.waiting, n)
		}
	}
	return func() {
		pending.Wait()
		arrivals.Close()
		visits.Close()
	}
}

// visit works out what a node leads to, unless that is known.
func (w *walker) visit(ctx context.Context, n *node) {
	if ctx.Err() != nil {
		return
	}
	n.visited.Do(func() {
		r := &rule{walker: w, config: n.config}
		if n.registered {
			r.addRegistered(ctx)
		} else {
			pkg, err := w.loader.Package(ctx, n.label)
			n.loads = pkg.Loads
			switch {
			case err != nil:
				r.errs = []error{err}
			case n.label.Name == "":
			case n.aspect != nil:
				r.addAspectEdges(ctx, pkg, n)
			default:
				r.pkg, r.Target = pkg, pkg.Target(n.label.Name)
				r.addEdges(ctx, n.exec)
			}
		}
		n.after, n.incompatible, n.edges, n.errs = r.config, r.incompatible, r.edges, r.errs
		const nodeBytes, edgeBytes = 300, 32
		w.Loading.Interpreter.Hold(int64(nodeBytes + edgeBytes*cap(n.edges)))
	})
}
