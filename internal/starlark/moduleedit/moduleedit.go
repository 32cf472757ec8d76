// Package moduleedit turns hand edits of a repo into a patch in the workspace,
// and adds that patch to the root module.
//
// It reads the workspace and returns the files to write; it writes none itself.
// A module file keeps every byte that the edit does not concern, and is evaluated
// again to check that one patch was added and nothing else changed.
package moduleedit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/patch"
)

// Options describe the workspace.
type Options struct {
	Root      string
	VendorDir string // absolute; no patch is put there
	Release   release.Release

	IsolatedUsages bool // --experimental_isolated_extension_usages
	MaxSteps       int64
}

// Target names a repo, by either Module or Repo.
type Target struct {
	Module string // a module's name
	// Repo is the name in the root module's call of a rule from use_repo_rule, or else
	// that which the extension of a Tagged repo gives it.
	Repo   string
	Tagged *Tagged
}

func (t Target) String() string { return t.Module + t.Repo }

// PatchList is the place in the root module where a target's patches are listed.
type PatchList struct {
	// Strip is the level at which a new patch will be applied.
	Strip int
	// PatchTool: Bazel runs a program on the patches instead of its own patcher.
	PatchTool bool

	opts    Options
	target  Target
	sources map[string][]byte // the module's files, by absolute path
	module  *modfile.File
	calls   []call
	call    *call  // nil if the target has no override or tag yet
	home    string // the file that has the call, or is to get it; empty for a Loose list
}

// File is a file to write.
type File struct {
	Path string // absolute; its folder may not exist
	Data []byte
}

// Saved is a patch that is ready to be written.
type Saved struct {
	Label string
	// Files are the patch, perhaps a BUILD file, and last the module file, unless the
	// list is Loose. In that order, no file ever names one that is missing.
	Files []File
}

// ErrNoEdits is the error of Save for a repo that has not been edited.
var ErrNoEdits = errors.New("there are no edits to save")

// obstacleError lists the edits that a patch cannot carry.
func obstacleError(obstacles []patch.Obstacle) error {
	var b strings.Builder
	b.WriteString("Bazel cannot make these edits from a patch; undo them, or keep the pin:")
	for _, o := range obstacles {
		fmt.Fprintf(&b, "\n  %q %s", o.Path, o.Reason)
	}
	return errors.New(b.String())
}

// Loose returns a list at which a patch is written and not listed, for the user to hand
// to whatever declares the repo.
func Loose(repo string, opts Options) *PatchList {
	return &PatchList{Strip: 1, opts: opts, target: Target{Repo: repo}}
}

// Find finds where patches of target go, or says why it cannot have any.
func Find(ctx context.Context, target Target, opts Options) (*PatchList, error) {
	s := &PatchList{Strip: 1, opts: opts, target: target, sources: map[string][]byte{}}
	var err error
	if s.module, err = s.evaluate(ctx, File{}); err != nil {
		return nil, err
	}
	s.calls = callsOf(s.module, target)
	if s.call = find(s.calls, target); s.call == nil {
		return s, s.placeNewCall()
	}
	s.home = s.call.pos.File
	if err := s.call.checkTakesPatches(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.call.pos, err)
	}
	strip, tool, err := s.call.strip()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.call.pos, err)
	}
	isShared := target.Tagged != nil && target.Tagged.Keys != nil // so other packages keep their level
	if s.PatchTool = tool || target.Tagged != nil && target.Tagged.PatchTool; tool || isShared || strip != 0 || len(s.call.list("patches")) > 0 || s.statesStrip() {
		s.Strip = strip
	}
	return s, nil
}

// placeNewCall chooses the file for the target's first override or tag.
func (s *PatchList) placeNewCall() error {
	if tagged := s.target.Tagged; tagged != nil {
		for _, usage := range s.module.Usages {
			if proxy := tagged.proxyIn(usage); proxy != nil && tagged.Keys == nil {
				s.home, s.PatchTool = proxy.Pos.File, tagged.PatchTool
				return nil
			}
		}
		return ErrNoPlace
	}
	s.home = s.abs(modfile.FileName)
	switch name := s.target.Module; {
	case name == "":
		return fmt.Errorf("the root module declares no repo %q with use_repo_rule, so it has no place for a patch; keep the pin", s.target.Repo)
	case name == s.module.Name || slices.Contains(s.opts.Release.BuiltinModules(), name):
		return fmt.Errorf("%s is the root module or built into Bazel, and cannot be patched", name)
	default:
		return modfile.CheckName(name)
	}
}

// Save makes the patch that turns pristineDir, the repo with the patches that it
// has now, into editedDir. A repo's patch_cmds run after its patches, so the
// new patch may meet other files than it was made from: the caller must make the
// repo again and compare it with the edited one.
func (s *PatchList) Save(ctx context.Context, pristineDir, editedDir string) (*Saved, error) {
	if tagged := s.target.Tagged; tagged != nil {
		pristineDir, editedDir = filepath.Join(pristineDir, tagged.Folder), filepath.Join(editedDir, tagged.Folder)
	}
	diff, obstacles, err := patch.DiffForBazel(ctx, pristineDir, editedDir, patch.DiffOptions{Strip: s.Strip, PatchTool: s.PatchTool})
	if err != nil {
		return nil, err
	}
	for _, name := range s.writtenLast() {
		if bytes.Contains(append([]byte("\n"), diff...), []byte("\ndiff --git "+strings.Repeat("a/", s.Strip)+name+" ")) {
			obstacles = append(obstacles, patch.Obstacle{Path: name, Reason: "is written by Bazel after the patches are applied, which would undo the edit"})
		}
	}
	switch {
	case len(obstacles) > 0:
		return nil, obstacleError(obstacles)
	case len(diff) == 0:
		return nil, ErrNoEdits
	}
	saved, err := s.place(diff)
	if err != nil || s.home == "" {
		return saved, err
	}
	module, err := s.addPatch(ctx, saved.Label)
	if err != nil {
		return nil, err
	}
	saved.Files = append(saved.Files, module)
	return saved, nil
}

// writtenLast lists the files that Bazel puts in the repo after the patches.
func (s *PatchList) writtenLast() []string {
	if s.call != nil && s.call.rule != string(modfile.SingleVersion) {
		return s.call.list("files")
	}
	if s.target.Module != "" && s.opts.Release.ModuleFileStep == release.ModuleFileLast {
		return []string{modfile.FileName}
	}
	return nil
}

// evaluate evaluates the root module, with one file replaced if it has a path.
func (s *PatchList) evaluate(ctx context.Context, replaced File) (*modfile.File, error) {
	read := func(name string) (source modfile.Source, err error) {
		source.Name = s.abs(name)
		if _, ok := s.sources[source.Name]; !ok {
			if s.sources[source.Name], err = os.ReadFile(source.Name); err != nil {
				return source, err
			}
		}
		if source.Data = s.sources[source.Name]; source.Name == replaced.Path {
			source.Data = replaced.Data
		}
		return source, nil
	}
	root, err := read(modfile.FileName)
	if err != nil {
		return nil, err
	}
	return modfile.Eval(ctx, root, modfile.Options{
		Release: s.opts.Release, IsolatedUsages: s.opts.IsolatedUsages, MaxSteps: s.opts.MaxSteps, Include: read,
	})
}

func (s *PatchList) abs(name string) string {
	return filepath.Join(s.opts.Root, filepath.FromSlash(name))
}
