package extension

import (
	"context"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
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

// isGenerated reports whether an extension makes a repo, and alike on every machine.
func (e *Evaluator) isGenerated(ctx context.Context, canonical string) bool {
	_, overridden := e.options.Overrides[canonical]
	if overridden || e.options.Graph.ModuleOfRepo(canonical) != nil {
		return false
	}
	repo, err := e.lookup(ctx, canonical)
	return err == nil && repo.Kind != Local && !repo.OfMachine()
}

// Loaded returns the text of a file among Inputs.Loaded, and all that went into it.
func (e *Evaluator) Loaded(ctx context.Context, file string) (text []byte, from Inputs, err error) {
	name, err := label.Parse(file, label.Context{})
	if err != nil {
		return nil, from, err
	}
	own := e.newRecorder()
	text, _, err = own.source(ctx, name)
	return text, e.Expand(ctx, own.inputs()), err
}

// Expand returns inputs with what went into the loaded files in the place of those.
func (e *Evaluator) Expand(ctx context.Context, in Inputs) Inputs {
	var all inputs.Set
	for _, file := range in.Loaded {
		_, from, _ := e.Loaded(ctx, file) // it was loaded before
		all.Add(from)
	}
	in.Loaded = nil
	all.Add(in)
	return all.Inputs()
}
