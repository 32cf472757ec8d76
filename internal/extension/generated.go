package extension

import (
	"context"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/repo/repospec"
)

// sourceToLoad is source, but where the file is generated it depends on its text, and not
// on all that went into its repo. A ruleset's every rule may load one constant file from a
// repo that looks at hundreds of the workspace's files.
func (r *recorder) sourceToLoad(ctx context.Context, name label.Label) (data []byte, path string, err error) {
	own := r.e.newRecorder()
	data, path, err = own.source(ctx, name)
	in := own.inputs()
	if err == nil && r.e.isGenerated(ctx, name.Repo) {
		in.Files, in.Repos, in.Loaded = nil, nil, []string{name.String()}
	}
	r.Depend(in)
	return data, path, err
}

// dependOnCall depends on the inputs of a repo's extension. The files among them count only as
// far as they change the repo's call: every Go module reads one repo of the extension that reads
// go.mod, and is not to be made again when another module is raised.
func (r *recorder) dependOnCall(repo string, extension Inputs) {
	if len(extension.Files) > 0 {
		extension.Files, extension.Loaded = nil, append(slices.Clip(extension.Loaded), "@@"+repo)
	}
	r.Depend(extension)
}

// isGenerated reports whether an extension makes a repo, and alike on every machine.
func (e *Evaluator) isGenerated(ctx context.Context, canonical string) bool {
	_, overridden := e.options.Overrides[canonical]
	if overridden || e.options.Graph.ModuleOfRepo(canonical) != nil {
		return false
	}
	repo, err := e.lookup(ctx, canonical)
	return err == nil && repo.Kind != Local && !repo.OfMachine()
}

// Generated is what an entry of Inputs.Loaded stands for: the text of a file, or the call of a repo.
type Generated struct {
	Repo string
	Text []byte
	Call repospec.Spec
	From Inputs // all that went into it
}

// Loaded looks up an entry of Inputs.Loaded.
func (e *Evaluator) Loaded(ctx context.Context, entry string) (g Generated, err error) {
	if !strings.Contains(entry, "//") {
		g.Repo = strings.TrimPrefix(entry, "@@")
		if result, _, _ := e.generator(ctx, g.Repo); result != nil { // lookup gives its error
			g.From = e.Expand(ctx, result.Inputs)
		}
		repo, err := e.lookup(ctx, g.Repo)
		g.Call = repo.Spec
		return g, err
	}
	name, err := label.Parse(entry, label.Context{})
	if err != nil {
		return g, err
	}
	own := e.newRecorder()
	g.Text, _, err = own.source(ctx, name)
	g.Repo, g.From = name.Repo, e.Expand(ctx, own.inputs())
	return g, err
}

// Expand returns inputs with what went into the loaded files in the place of those.
func (e *Evaluator) Expand(ctx context.Context, in Inputs) Inputs {
	var all inputs.Set
	for _, file := range in.Loaded {
		g, _ := e.Loaded(ctx, file) // it was loaded before
		all.Add(g.From)
	}
	in.Loaded = nil
	all.Add(in)
	return all.Inputs()
}
