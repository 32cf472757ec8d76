// Package record is what a tree remembers of one module extension: its repos, how each is
// vendored, and the state of every input, so that it can be checked without running anything.
// It does no I/O.
//
// A record is the same on every machine: it holds no absolute path, time, login or private
// value from the environment. Empty members are left out, and a digest is 32 hex digits.
package record

import (
	"bytes"
	"fmt"
	"path"
	"reflect"
	"slices"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/targets/loading"
	"vendorer/internal/tree/manifest"
)

// Format is the version of the records that this release writes, and the newest
// that it reads.
const Format = 2

// Path returns the place in a vendor tree of the record of the extension
// with a unique name.
func Path(name string) string { return manifest.Dir + "/extensions/" + name + ".json" }

// IsPath reports whether a place in a vendor tree is that of a record.
func IsPath(name string) bool { return path.Dir(name) == path.Dir(Path("any")) }

// Record is what is known of one extension.
type Record struct {
	Format int    `json:"format"`
	ID     string `json:"extension"`
	Bazel  string `json:"bazel"`
	Tags   string `json:"tags"` // a digest of what all modules say to it
	// Locked is a digest of the lockfile's entry, if the repos are taken from it.
	Locked string `json:"locked,omitempty"`
	// Loads is as extension.Result has it, if its entry in the lockfile can matter.
	Loads *inputs.Loads `json:"loads,omitempty"`
	// Facts is a digest of its facts in the lockfile, if it has any. FactsUnstored is
	// set if it returned others, which were not to be written there.
	Facts         string `json:"facts,omitempty"`
	FactsUnstored bool   `json:"facts_unstored,omitempty"`
	// SpareFacts is a digest of the facts that it returned, if they save it no work.
	// They are left for Bazel to write, and count as none when it has.
	SpareFacts string `json:"spare_facts,omitempty"`
	// Reproducible is set if it says so, and thus gets no entry in the lockfile.
	Reproducible bool `json:"reproducible,omitempty"`
	Run
	// Generates names all its repos, in the order of their declaration, and
	// Local those of them that are never vendored.
	Generates []string `json:"generates,omitempty"`
	Local     []string `json:"local,omitempty"`
	// Degraded names those that it declares otherwise when it has no network, so
	// that Bazel must be given their folders.
	Degraded []string `json:"degraded,omitempty"`
	// Drift is set if the repos can change with no change of an input.
	Drift *Drift `json:"drift,omitempty"`
	// Repos are those in scope, by their names in the extension.
	Repos map[string]*Repo `json:"repos,omitempty"`
	// Shared holds each set of inputs once, by its ID. It is set only in the file.
	Shared map[string]Inputs `json:"shared_inputs,omitempty"`
	// Passages holds the lines that outlines have in common. It too is set only in the file.
	Passages map[string][]string `json:"shared_lines,omitempty"`
}

// Run is what an extension or a rule depends on, and what it fetches.
type Run struct {
	Inputs
	Downloads []Download `json:"downloads,omitempty"`
	Problem   *Problem   `json:"problem,omitempty"`
}

// Download is a file that Bazel's downloader is asked for.
type Download struct {
	URLs      []string        `json:"urls"`
	Integrity fetch.Integrity `json:"integrity,omitzero"`
	// Fallback is the name that Bazel looks for if the URL's path gives none.
	Fallback string `json:"fallback,omitempty"`

	// Unmasked are the URLs with their logins and local paths, if it was seen in this run.
	Unmasked []string `json:"-"`
}

// Sources returns the URLs, with their logins and local paths if those are known.
func (d Download) Sources() []string {
	if d.Unmasked != nil {
		return d.Unmasked
	}
	return d.URLs
}

// ProblemKind says why stored downloads may not be enough for an offline build.
type ProblemKind string

// The values of ProblemKind.
const (
	Failed    ProblemKind = "failed"
	Unchecked ProblemKind = "unchecked"
	Tool      ProblemKind = "tool"
)

// Problem is the worst thing that came up in a Run.
type Problem struct {
	Kind   ProblemKind `json:"kind"`
	Reason string      `json:"reason"`
	// Withheld is set for a failure for want of the network, or of leave to run a program.
	Withheld bool `json:"withheld,omitempty"`
	// NotFound is set if a server lacks a download, so that Bazel would do no better.
	NotFound bool `json:"not_found,omitempty"`
	// Mismatch: a download had the wrong checksum. No sync stores such a run.
	Mismatch bool `json:"-"`
}

// Failed reports whether the run did not come to its end.
func (r *Run) Failed() bool { return r.Problem != nil && r.Problem.Kind == Failed }

// Kind says how a repo is vendored.
type Kind string

// The values of Kind.
const (
	Made  Kind = "made"  // as a folder, from Spec and Labels
	Fed   Kind = "fed"   // as Downloads, from which Bazel makes it
	Kept  Kind = "kept"  // as the folder that its rule made here, because of its Problem
	Local Kind = "local" // not at all
)

// Repo is what is known of one repo of an extension.
type Repo struct {
	Kind Kind   `json:"kind"`
	Rule Rule   `json:"rule"`
	Call string `json:"call"` // a digest of the rule's call on each platform
	// Attrs and Labels are kept only if the repo is Made: those of a custom rule
	// may hold anything that the extension read. Labels are the files that Attrs
	// name. Masked is set if a login or a local path was left out of Attrs.
	Attrs  []Attr              `json:"attrs,omitempty"`
	Masked bool                `json:"masked,omitempty"`
	Labels map[string]Labelled `json:"labels,omitempty"`
	// Package is the package of a language that the call of a custom rule names, if any.
	Package purl.Package `json:"package,omitzero"`
	// Outside is set for a local_repository whose folder is not in the workspace.
	Outside bool `json:"outside,omitempty"`
	// OfMachine is set for a Fed repo of a local or configure rule, which Bazel
	// does not vendor.
	OfMachine bool `json:"of_machine,omitempty"`
	// Skipped is set if the repo was not made, as the tree is not to hold it.
	Skipped bool `json:"skipped,omitempty"`
	// Outdated is set if the call has changed, and could not be looked into.
	Outdated bool `json:"outdated,omitempty"`
	// Edited is set if the repo would be Fed, but that the user is to edit its folder.
	Edited bool `json:"edited,omitempty"`
	// Binding is set if the folder does not suit every platform.
	Binding *Binding `json:"binding,omitempty"`
	// Links are the repos that the links of a Kept repo lead to.
	Links []string `json:"links,omitempty"`
	// Unkept is set for a Fed repo whose Problem a kept folder cannot solve.
	Unkept *Unkept `json:"unkept,omitempty"`
	Run
	// Folder is that of a local_repository in the workspace, from its root.
	Folder string `json:"folder,omitempty"`
	// Outlines stand in for the files of a repo that targets need, and that is not Made.
	Outlines []Outline `json:"outlines,omitempty"`
	// Refers, in format 1, lists the repos that its files name, as @apparent or
	// @@canonical. The scope of such a tree takes those in.
	Refers []string `json:"refers,omitempty"`

	// Unmasked is all of Attrs, if the call was seen in this run.
	Unmasked []repospec.Attr `json:"-"`
}

// Binding ties a kept folder to some platforms.
type Binding struct {
	Suits []string `json:"suits"`
	// Lacks are the other platforms asked for that have the repo.
	Lacks  []string `json:"lacks,omitempty"`
	Reason string   `json:"reason"`
}

// Unkept says why a rule's folder cannot be kept.
type Unkept struct {
	Reason string `json:"reason"`
	// Foreign is set if a machine of the platform asked for could make it.
	Foreign bool `json:"foreign,omitempty"`
}

// Rule is a repospec.Rule.
type Rule struct {
	File string `json:"file,omitempty"`
	Name string `json:"name"`
}

// Labelled is a patch, BUILD file or the like.
type Labelled struct {
	Data       []byte `json:"data"`
	Executable bool   `json:"executable,omitempty"`
}

// Spec returns the rule's call, which has no attributes unless the repo is Made.
func (r *Repo) Spec() repospec.Spec {
	spec := repospec.Spec{Rule: repospec.Rule(r.Rule), Attrs: r.Unmasked}
	if r.Unmasked == nil {
		for _, attr := range r.Attrs {
			spec.Attrs = append(spec.Attrs, repospec.Attr(attr))
		}
	}
	return spec
}

// ReadLabel returns a file that Attrs name. It fits recipe.Context.
func (r *Repo) ReadLabel(file label.Label) (data []byte, executable bool, err error) {
	found, ok := r.Labels[file.String()]
	if !ok {
		return nil, false, fmt.Errorf("its extension's record lacks %s; run `vendorer sync --force`", file)
	}
	return found.Data, found.Executable, nil
}

// Digest returns a hash of all that the repo with a name in the extension is
// known to depend on. The repo need not be among Repos.
func (r *Record) Digest(name string) string {
	run, call := r.Run, r.Tags+r.Locked
	if repo := r.Repos[name]; repo != nil {
		run, call = repo.Run, repo.Call
	}
	in := run.Inputs
	in.ID, in.Loaded = "", nil
	for _, file := range run.Loaded {
		in.Loaded = append(in.Loaded, Loaded{File: file.File, Digest: file.Digest})
	}
	return Digest(call, name, Spell(in))
}

// Needs returns the repos that Bazel must have to use this one. It never runs the rule of a
// kept repo, and so does not need what that read.
func (r *Repo) Needs() []string {
	if r.Kind == Kept {
		return r.Links
	}
	return r.Read()
}

// Reads is Needs, with the repos that went into the Outlines. It is sorted.
func (r *Repo) Reads() []string {
	names := slices.Clone(r.Needs())
	for _, outline := range r.Outlines {
		names = append(names, outline.Read()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// FailsPlainly reports whether the repo is of an http or git rule, and could not be made.
func (r *Repo) FailsPlainly() bool { return r.Failed() && repospec.Rule(r.Rule).IsPlain() }

// Suits returns the platforms that a kept folder is tied to, if any.
func (r *Repo) Suits() []string {
	if r.Binding == nil {
		return nil
	}
	return r.Binding.Suits
}

// Outline is what the walk over targets needs of a repo that has no folder to read
// it from. It lasts as long as the repo's record does.
type Outline struct {
	// For are the platforms on which the repo is like this.
	For []string `json:"for"`
	// Run has the inputs of a Local repo's rule, which is run only to be outlined. For
	// any repo it has the Problem if the rule could not be run for that.
	Run `json:"run,omitzero"`
	loading.Outline
}

// SameAs reports whether two outlines are alike, whichever platforms they are for.
func (o Outline) SameAs(other Outline) bool {
	o.For, o.ID = other.For, other.ID
	return reflect.DeepEqual(o, other) || bytes.Equal(compact(o.withoutIDs()), compact(other.withoutIDs()))
}

func (o Outline) withoutIDs() Outline {
	o.ID, o.Loaded = "", slices.Clone(o.Loaded)
	for i := range o.Loaded {
		o.Loaded[i].ID = ""
	}
	return o
}
