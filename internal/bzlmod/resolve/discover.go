package resolve

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/limits"
)

// loaded is a module version whose file is being read and evaluated.
type loaded struct {
	key  Key
	done chan struct{} // closed when the next four are set

	file     *modfile.File
	registry registry.URL   // empty unless it comes from one
	files    []RegistryFile // the misses in earlier registries, then its MODULE.bazel
	err      error

	parent *loaded // the first to ask for it, breadth first
}

// chain shows how the root comes to need l.
func (l *loaded) chain() string {
	var keys []string
	for ; l != nil; l = l.parent {
		keys = append(keys, l.key.String())
	}
	slices.Reverse(keys)
	return strings.Join(keys, " -> ")
}

// loads holds every load that has been started.
type loads struct {
	running sync.WaitGroup

	mu      sync.Mutex
	byKey   map[Key]*loaded
	names   map[string]bool
	waiting map[string][]Key // nodep edges, until a module has their name
}

// target returns the module that an edge leads to once overrides are applied.
func (r *resolver) target(dep modfile.Dep) Key {
	o := r.overrides[dep.Name]
	switch {
	case dep.RepoName == "" && !r.Release.NodepsOverridden:
		return dep.Key
	case dep.Name == r.root.file.Name:
		return Key{}
	case o.IsNonRegistry() || r.isBuiltin(dep.Name):
		return Key{Name: dep.Name}
	case o != nil && !o.Version.IsEmpty():
		return Key{Name: dep.Name, Version: o.Version}
	}
	return dep.Key
}

func (r *resolver) isBuiltin(name string) bool {
	return r.overrides[name] == nil && slices.Contains(r.Release.BuiltinModules(), name)
}

// follow starts to load what a file leads to.
func (r *resolver) follow(file *modfile.File) {
	r.loads.mu.Lock()
	defer r.loads.mu.Unlock()
	for _, dep := range file.Deps {
		r.start(r.target(dep))
	}
	for _, dep := range file.NodepDeps {
		if r.loads.names[dep.Name] {
			r.start(r.target(dep))
		} else {
			r.loads.waiting[dep.Name] = append(r.loads.waiting[dep.Name], r.target(dep))
		}
	}
}

// start starts to load a module, unless that is done. The caller holds the lock.
func (r *resolver) start(key Key) {
	if r.loads.byKey[key] != nil {
		return
	}
	l := &loaded{key: key, done: make(chan struct{})}
	r.loads.byKey[key] = l
	if int64(len(r.loads.byKey)) > r.Limits.Modules {
		l.err = r.tooManyModules()
		close(l.done)
		return
	}
	r.loads.running.Go(func() {
		defer close(l.done)
		if l.err = r.load(l); l.err == nil {
			r.follow(l.file)
		}
	})
	r.loads.names[key.Name] = true
	waiting := r.loads.waiting[key.Name]
	delete(r.loads.waiting, key.Name)
	for _, other := range waiting {
		r.start(other)
	}
}

func (r *resolver) tooManyModules() error {
	return fmt.Errorf("the graph has more than %d module versions; if that is intended, raise --%s", r.Limits.Modules, limits.ModulesFlag)
}

// await returns a module whose load has been started, once that has ended.
func (r *resolver) await(key Key) *loaded {
	r.loads.mu.Lock()
	l := r.loads.byKey[key]
	r.loads.mu.Unlock()
	<-l.done
	return l
}

// discover lists the module versions that the root leads to. Loads run ahead on
// their own; this walks behind them in Bazel's order. A nodep edge counts once
// some version of its module is known, which is settled only when all have ended.
func (r *resolver) discover() error {
	r.loads.byKey[Key{}], r.loads.names[r.root.file.Name] = r.root, true
	if int64(len(r.root.file.Deps)) > r.Limits.Modules { // before any of them is asked for
		return r.tooManyModules()
	}
	r.follow(r.root.file)
	r.prefetchLocked()
	if err := r.walk(nil); err != nil {
		return err
	}
	r.loads.running.Wait()
	return r.walk(r.loads.names)
}

// walk sets r.discovered. It follows the nodep edges to the names that are known.
func (r *resolver) walk(known map[string]bool) error {
	r.discovered = []*loaded{r.root}
	seen := map[Key]bool{{}: true}
	for i := 0; i < len(r.discovered); i++ {
		from := r.discovered[i]
		for _, dep := range slices.Concat(from.file.Deps, from.file.NodepDeps) {
			key := r.target(dep)
			if seen[key] || dep.RepoName == "" && !known[dep.Name] {
				continue
			}
			l := r.await(key)
			seen[key], l.parent = true, from
			if l.err != nil {
				return neededBy(l, l.err)
			}
			r.record(l.files...)
			r.discovered = append(r.discovered, l)
		}
	}
	return nil
}

// neededBy adds to an error about a module its name, and the chain that needs it.
func neededBy(l *loaded, err error) error {
	return fmt.Errorf("module %s: %w\nneeded by: %s", l.key, err, l.chain())
}

func (r *resolver) checkOverridesExist() error {
	for _, name := range slices.Sorted(maps.Keys(r.overrides)) {
		if !r.loads.names[name] {
			return fmt.Errorf("%s: an override on the nonexistent module %s: nothing in the graph depends on it; add a bazel_dep for it, or remove the override",
				origin(r.overrides[name]), name)
		}
	}
	return nil
}
