package recipe

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"vendorer/fetch"
	"vendorer/fetch/extract"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/limits"
	"vendorer/patch"
)

// Maker carries out recipes. It may be used concurrently.
type Maker struct {
	Client    *fetch.Client
	Release   release.Repos
	Limits    limits.Limits
	Workspace string
	Env       []string // of patch_cmds and patch tools
	NoExecute bool     // refuse those
	Gate      *Gate    // bounds how many repos are unpacked at once
	Pool      extract.Pool
	// AtHand returns a file that needs no download, or nil.
	AtHand func(fetch.Integrity) []byte
	Warn   func(string)
	// Progress is told of a repo's main download, and then of its unpacking,
	// which has no total.
	Progress func(repo string, unpacking bool, done, total int64)
}

// Made is a repo on disk.
type Made struct {
	Dir    string
	Recipe Recipe // settled: open checksums and commits are filled in
	Files  []filetree.Entry
	Stamp  filetree.Sum

	// pointers holds the sums of Git LFS pointers, which outlast a renaming. It is
	// nil for a folder that Make did not list.
	pointers map[filetree.Sum]bool
}

// job is the making of one repo.
type job struct {
	*Maker
	name, dir string
	steps     Recipe
	inputs    []input // by step
	// extracted are the archive's files, sorted, with paths that start below
	// prefix. Those that are touched, or all once a program has run, may have changed.
	extracted  []extract.File
	prefix     string
	touched    map[string]bool
	ranProgram bool
}

// input is the content of a step: a file in the cache, or else data.
type input struct {
	fetch.Blob
	data []byte
}

// Make makes a repo in the new folder dir, whose name is the repo's canonical
// one. It may use the names beside dir that start with that name and a space.
// After an error, the caller removes what is there.
func (m *Maker) Make(ctx context.Context, r Recipe, dir string) (*Made, error) {
	j := &job{Maker: m, name: filepath.Base(dir), dir: dir, steps: r.Settled(r), inputs: make([]input, len(r)), touched: map[string]bool{}}
	if err := j.download(ctx); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	if git := j.steps.Git(); git != nil { // waits on the network, so outside the gate
		if err := j.checkout(ctx, git); err != nil {
			return nil, err
		}
	}
	leave, err := m.Gate.enter(ctx, j.weight())
	if err != nil {
		return nil, err
	}
	defer leave()
	m.Progress(j.name, true, 0, 0)
	for i, step := range j.steps {
		if err := j.apply(ctx, step, j.inputs[i]); err != nil {
			return nil, err
		}
		if step.edits() {
			if err := j.restoreFinalFiles(i); err != nil {
				return nil, err
			}
		}
	}
	return j.finish(ctx)
}

// restoreFinalFiles writes the final files again, if the step just taken was the
// last patch or command.
func (j *job) restoreFinalFiles(taken int) error {
	if slices.ContainsFunc(j.steps[taken+1:], Step.edits) {
		return nil
	}
	for i, step := range j.steps[:taken] {
		if step.File != nil && step.File.Final {
			if err := j.writeFile(step.File, j.inputs[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j *job) warn(message string) { j.Warn("@@" + j.name + ": " + message) }

// download fetches all that the steps need, before any of them runs.
func (j *job) download(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for i, step := range j.steps {
		content := step.content()
		if content == nil {
			continue
		}
		request := step.request()
		if len(request.URLs) == 0 && request.Integrity.IsZero() {
			j.inputs[i].data = content.Data
			continue
		}
		if j.inputs[i].data = j.AtHand(request.Integrity); j.inputs[i].data != nil && step.Archive == nil {
			continue
		}
		if i == 0 {
			request.Progress = func(done, total int64) { j.Progress(j.name, false, done, total) }
		} else {
			request.MaxBytes, request.MaxBytesFlag = j.Limits.PatchBytes, limits.PatchBytesFlag
		}
		group.Go(func() (err error) {
			j.inputs[i].Blob, err = j.Client.Fetch(ctx, request)
			if content.Integrity.IsZero() {
				content.Got = j.inputs[i].Integrity
			}
			return err
		})
	}
	return group.Wait()
}

// weight guesses how long the repo takes to unpack.
func (j *job) weight() int64 {
	if len(j.steps) == 0 || j.steps[0].Archive == nil {
		return 0
	}
	if slices.Contains([]string{"tar.xz", "txz", "tar.bz2", "tbz", "7z"}, j.steps[0].Archive.Type) {
		return 3 * j.inputs[0].Size
	}
	return j.inputs[0].Size
}

func (j *job) apply(ctx context.Context, step Step, in input) error {
	switch {
	case step.Archive != nil:
		return j.extract(ctx, step.Archive, in)
	case step.File != nil:
		return j.writeFile(step.File, in)
	case step.Patch != nil:
		return j.patch(ctx, step.Patch, in)
	case step.Command != nil:
		return j.runCommands(ctx, step.Command)
	case step.Boundary != nil:
		return j.addBoundary(step.Boundary)
	case step.Kept != nil && step.Kept.Dir == "":
		return fmt.Errorf("%s has not been run", step.Kept.Rule)
	case step.Kept != nil:
		return filetree.CopyEntries(ctx, step.Kept.Dir, j.dir, step.Kept.Entries)
	case step.Bazel != nil:
		return fmt.Errorf("only Bazel can make a repo of %s", step.Bazel.Rule)
	}
	return nil
}

func (j *job) extract(ctx context.Context, archive *Archive, in input) error {
	files, err := extract.Archive(ctx, in.Path, filepath.Join(j.dir, archive.AddPrefix), extract.Options{
		Name: archive.Name(), Type: archive.Type, StripPrefix: archive.StripPrefix, StripComponents: archive.StripComponents,
		MaxBytes: j.Limits.ArchiveBytes, MaxEntries: j.Limits.ArchiveEntries, Pool: &j.Pool, Warn: j.warn,
	})
	if j.extracted = files; archive.AddPrefix != "" && archive.AddPrefix != "." {
		j.prefix = archive.AddPrefix + "/"
	}
	return err
}

func (j *job) writeFile(file *File, in input) error {
	if file.Latin1 {
		in.data = fromLatin1(in.data)
	}
	var data io.Reader = bytes.NewReader(in.data)
	if in.Path != "" {
		opened, err := os.Open(in.Path)
		if err != nil {
			return err
		}
		defer opened.Close()
		data = opened
	}
	j.touched[file.Path] = true
	return patch.WriteFile(j.dir, file.Path, data, file.Executable)
}

func fromLatin1(data []byte) (text []byte) {
	for _, b := range data {
		text = utf8.AppendRune(text, rune(b))
	}
	return text
}

func (j *job) patch(ctx context.Context, p *Patch, in input) (err error) {
	data := in.data
	if in.Path != "" {
		if data, err = os.ReadFile(in.Path); err != nil {
			return err
		}
	}
	if p.Tool != "" {
		return j.runPatchTool(ctx, p, data)
	}
	touched, err := patch.Apply(ctx, j.dir, data, patch.Options{
		Name: p.Name(), Strip: p.Strip, Directory: p.Directory, Bazel: j.Release.Patcher,
		ThirdParty: !strings.HasPrefix(p.Label, "@@//"), MaxBytes: j.Limits.PatchBytes, Warn: j.warn,
	})
	for _, path := range touched {
		j.touched[path] = true
	}
	return err
}

func (j *job) addBoundary(boundary *Boundary) error {
	if workspace.HasBoundary(j.dir) {
		return nil
	}
	err := j.writeFile(&File{Path: "REPO.bazel"}, input{})
	// Where case is ignored, a folder "workspace" would be in the way.
	if _, statErr := os.Lstat(filepath.Join(j.dir, "WORKSPACE")); boundary.Workspace && statErr != nil {
		err = errors.Join(err, j.writeFile(&File{Path: "WORKSPACE"}, input{}))
	}
	return err
}
