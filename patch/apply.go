package patch

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"vendorer/internal/limits"
)

// Values of Options.Fuzz.
const (
	DefaultFuzz = 2
	NoFuzz      = -1
)

// Abilities says what the patcher of one Bazel release can do.
type Abilities struct {
	// Fuzz is how many lines of context it may ignore at each end of a hunk.
	Fuzz int
	// NoNewlineMarker: it reads past "\ No newline at end of file" in the
	// middle of a file's hunks. It still ends the file with a newline.
	NoNewlineMarker bool
}

// Options says how to apply a patch.
type Options struct {
	// Name stands for the patch in errors and warnings.
	Name string
	// Strip is how many leading folders to drop from the patch's file names.
	Strip int
	// Directory is the folder of the repo, with slashes, that the names start from.
	Directory string
	// Fuzz is how many lines of context may differ at each end of a hunk.
	// Zero means DefaultFuzz.
	Fuzz int
	// Bazel is the release whose bytes are given, and that warnings speak of.
	Bazel Abilities
	// Exact gives the bytes of git apply and GNU patch instead of Bazel's: line
	// endings count and are kept, and folders go with their last file. It suits
	// the output of Diff, and patches that Bazel hands to a patch_tool.
	Exact bool
	// ThirdParty says that the user cannot edit the patch. There is then no warning
	// that it has aged, where it still applies as it does in Bazel.
	ThirdParty bool
	// MaxBytes limits the patch, and what its binary parts and copies grow to.
	// Zero means the default of --max_patch_bytes.
	MaxBytes int64
	// Warn, if set, receives the warnings.
	Warn func(string)
}

// Apply applies a patch to the files under repoDir. It returns the paths, sorted
// and with slashes, of the files and links that it wrote or removed. After an
// error the folder may hold part of the patch.
func Apply(ctx context.Context, repoDir string, patch []byte, opts Options) (touched []string, err error) {
	a := newApplier(opts)
	defer func() { err = a.finish(err) }()
	parsed, err := a.parse(patch)
	if err != nil {
		return nil, err
	}
	if a.tree, err = openTree(repoDir); err != nil {
		return nil, err
	}
	defer a.tree.close()
	for _, commit := range parsed.commits {
		if err = a.applyCommit(ctx, commit); err != nil {
			break
		}
	}
	if err == nil {
		err = a.tree.saveDrafts()
	} else if ctx.Err() == nil && len(a.tree.touched) == 0 {
		err = a.excuse(parsed, err)
	}
	return slices.Sorted(maps.Keys(a.tree.touched)), err
}

// ApplyToFile returns content, the file called name, with the hunks applied
// that the patch has for it. As in Bazel, which does this to a registry's
// MODULE.bazel, a diff counts only if both of its sides have that name.
func ApplyToFile(name string, content, patch []byte, opts Options) (result []byte, err error) {
	a := newApplier(opts)
	defer func() { err = a.finish(err) }()
	parsed, err := a.parse(patch)
	if err != nil {
		return nil, err
	}
	name, doc := path.Clean(name), newDocument(string(content))
	for _, d := range slices.Concat(parsed.commits...) {
		from, to, err := a.paths(d)
		switch {
		case err != nil:
			return nil, err
		case opts.Strip == 0 && from == "a/"+name && to == "b/"+name:
			return nil, fmt.Errorf("line %d: the names of %s start with a/ and b/; set patch_strip = 1", d.line, name)
		case d.rename && (from == name || to == name):
			return nil, fmt.Errorf("line %d: %s cannot be renamed, or be replaced by a rename; change its lines instead", d.line, name)
		case from == name && to == name:
			if err := a.editAlone(name, doc, d); err != nil {
				return content, a.excuse(parsed, err)
			}
		case from != "" && to == name:
			a.notes.add(otherOldName, name)
		}
	}
	return []byte(doc.String()), nil
}

// editAlone applies d to a file that is in no tree.
func (a *applier) editAlone(name string, doc *document, d *fileDiff) error {
	if d.binary == nil {
		return a.editDocument(name, doc, d, a.opts.Exact)
	}
	content, err := a.editBinary(name, doc.String(), d)
	*doc = *newDocument(content)
	return err
}

// WriteFile puts a regular file at name, which has slashes and lies under
// repoDir. It makes the folders above it, and replaces a file or link that is
// there: what a link or a hard link pointed to does not change.
func WriteFile(repoDir, name string, data io.Reader, executable bool) error {
	clean, ok := localPath(name)
	if !ok {
		return fmt.Errorf("cannot write %q: the path is not inside the repo", name)
	}
	t, err := openTree(repoDir)
	if err != nil {
		return err
	}
	defer t.close()
	if clean, err = t.resolveParent(clean); err == nil {
		err = t.writeFile(clean, bufio.NewReader(data), executable)
	}
	if err != nil {
		return fmt.Errorf("cannot write %q: %w", name, err)
	}
	return nil
}

// applier holds the state of one patch being applied.
type applier struct {
	opts  Options
	notes *notes
	tree  *tree
	room  int64 // bytes that binary parts and copies may still produce

	commit commit
}

func newApplier(opts Options) *applier {
	opts.Fuzz = max(0, cmp.Or(opts.Fuzz, DefaultFuzz))
	opts.MaxBytes = cmp.Or(opts.MaxBytes, limits.Default().PatchBytes)
	return &applier{opts: opts, notes: &notes{}, room: opts.MaxBytes}
}

func (a *applier) parse(patch []byte) (*patchFile, error) {
	if int64(len(patch)) > a.opts.MaxBytes {
		return nil, a.tooLarge()
	}
	if a.opts.Strip < 0 {
		return nil, fmt.Errorf("the strip level is %d; it cannot be negative", a.opts.Strip)
	}
	return parse(patch, a.opts.Bazel, a.notes)
}

func (a *applier) tooLarge() error {
	return fmt.Errorf("it holds more than %d bytes; raise --%s if that is expected", a.opts.MaxBytes, limits.PatchBytesFlag)
}

// spend counts bytes that the patch produces without spelling them out.
func (a *applier) spend(size int) error {
	if a.room -= int64(size); a.room < 0 {
		return a.tooLarge()
	}
	return nil
}

// excuse turns into a warning the failure of a patch that Bazel never reads,
// and that has changed nothing: the repo is then what Bazel makes.
func (a *applier) excuse(parsed *patchFile, err error) error {
	if !parsed.indented || a.opts.Exact {
		return err
	}
	reason, _, _ := strings.Cut(err.Error(), "\n")
	*a.notes = notes{}
	a.notes.add(indentedUnfit, reason)
	return nil
}

// finish names the patch in err, or else reports the warnings.
func (a *applier) finish(err error) error {
	name := strings.TrimSpace("patch " + a.opts.Name)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if a.opts.Warn != nil {
		for _, warning := range a.notes.warnings(a.opts) {
			a.opts.Warn(name + ": " + warning)
		}
	}
	return nil
}

// paths returns the two names of d from the top of the repo. A side that is
// absent, or whose name is of no use, is empty.
func (a *applier) paths(d *fileDiff) (from, to string, err error) {
	from, fromErr := a.path(d.oldName, d.bareNames)
	to, toErr := a.path(d.newName, d.bareNames)
	switch {
	case fromErr == nil && toErr == nil:
	case d.rename, d.copy, from == "" && to == "", errors.Is(toErr, errOutside):
		return "", "", fmt.Errorf("line %d: %w", d.line, cmp.Or(toErr, fromErr))
	default:
		from = cmp.Or(from, to)
		to = from
		a.notes.add(oneUsableName, to)
	}
	if from == "" && to == "" {
		return "", "", fmt.Errorf("line %d: the diff names no file", d.line)
	}
	return from, to, nil
}

func (a *applier) path(name string, bare bool) (string, error) {
	if name == "" {
		return "", nil
	}
	rest := name
	if !bare {
		for range a.opts.Strip {
			if _, rest, _ = strings.Cut(rest, "/"); rest == "" {
				return "", fmt.Errorf("nothing is left of the name %q at strip level %d; lower patch_strip", name, a.opts.Strip)
			}
		}
		if a.opts.Strip > 0 && rest[0] == '/' {
			rest = strings.TrimLeft(rest, "/")
			a.notes.add(looseName, name)
		}
	}
	if a.opts.Directory != "" && !path.IsAbs(rest) {
		rest = a.opts.Directory + "/" + rest
	}
	clean, ok := localPath(rest)
	if !ok {
		return "", fmt.Errorf("%q %w", rest, errOutside)
	}
	return clean, nil
}
