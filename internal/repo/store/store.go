package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/invocation"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// Store is the Source that reads the tree where it is current, and makes other repos
// elsewhere. It never changes the tree.
type Store struct {
	Vendored
	inv   *invocation.Invocation
	dir   string
	maker *recipe.Maker

	mu     sync.Mutex
	jobs   map[string][]*job // by name
	atHand map[fetch.Integrity][]byte
}

// job is the making of one repo from one recipe.
type job struct {
	digest string
	once   sync.Once
	made   *recipe.Made
	err    error
}

// New returns a Store that makes repos in dir, or in a temporary folder if that is empty.
func New(inv *invocation.Invocation, tree *vendordir.Tree, dir string) *Store {
	s := &Store{Vendored: Vendored{tree}, inv: inv, dir: dir, jobs: map[string][]*job{}, atHand: map[fetch.Integrity][]byte{}}
	settings := inv.Settings
	s.maker = &recipe.Maker{
		Client: inv.Client, Release: settings.Release.Repos, Limits: inv.Limits, Workspace: settings.Root,
		Env: slices.Concat(settings.RepoEnv, settings.OptOuts), NoExecute: inv.NoExecute, AtHand: s.offered, Warn: inv.Warn,
		// More than eight at once gain little against the disk, and cost memory.
		Gate: recipe.NewGate(cmp.Or(inv.Jobs, min(runtime.GOMAXPROCS(0), 8))),
		Progress: func(repo string, unpacking bool, done, total int64) {
			event := invocation.Event{Repo: repo, Done: done, Total: total}
			if unpacking {
				event.Stage = invocation.Unpacking
			}
			inv.Progress(event)
		},
	}
	return s
}

// Offer hands the store a file that recipes may name by its SHA-256, to spare its download.
func (s *Store) Offer(data []byte) {
	integrity := fetch.SHA256(data)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.atHand[integrity] = data
}

func (s *Store) offered(integrity fetch.Integrity) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.atHand[integrity]
}

// Folder implements Source.
func (s *Store) Folder(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	if s.Tree.HasPinned(name) {
		return s.Tree.Path(name), nil
	}
	if record := s.Tree.Repos[name]; record != nil && record.Recipe.SameAs(steps) {
		if s.Tree.Has(name) {
			if changes, err := s.Tree.Changes(ctx, record); err != nil || len(changes) == 0 {
				return s.Tree.Path(name), err
			}
		}
		steps = steps.Settled(record.Recipe) // the same bytes as before, not today's
	}
	return s.makeFolder(ctx, name, steps)
}

// Fetch implements Source.
func (s *Store) Fetch(ctx context.Context, download recipe.Download) error {
	_, err := s.inv.Client.Fetch(ctx, download.Request())
	return err
}

func (s *Store) makeFolder(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	made, err := s.Make(ctx, name, steps)
	if err != nil {
		return "", err
	}
	return made.Dir, nil
}

// Make makes a pristine repo. Later calls for the same name and an equal recipe return
// the same folder.
func (s *Store) Make(ctx context.Context, name string, steps recipe.Recipe) (*recipe.Made, error) {
	return s.MakeBy(name, steps, func(dir string) (*recipe.Made, error) { return s.CarryOut(ctx, steps, dir) })
}

// MakeBy is Make with a function that fills the new folder. It is for a recipe that only
// stands for the run of a rule.
func (s *Store) MakeBy(name string, steps recipe.Recipe, fill func(dir string) (*recipe.Made, error)) (*recipe.Made, error) {
	j, variant := s.job(name, steps.Digest())
	j.once.Do(func() {
		parent := s.dir
		if parent == "" {
			parent, j.err = s.inv.TempDir("")
		}
		if j.err = errors.Join(j.err, label.CheckRepoName(name)); j.err != nil {
			return
		}
		stage := invocation.Finished
		if j.made, j.err = fill(filepath.Join(parent, "made"+strconv.Itoa(variant), name)); j.err != nil {
			stage, j.made, j.err = invocation.Failed, nil, fmt.Errorf("@@%s: %w", name, j.err)
		}
		s.inv.Progress(invocation.Event{Repo: name, Stage: stage})
	})
	return j.made, j.err
}

// job returns the job for a recipe, and which of those for the same name it is.
func (s *Store) job(name, digest string) (*job, int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.jobs[name], func(j *job) bool { return j.digest == digest })
	if i < 0 {
		i, s.jobs[name] = len(s.jobs[name]), append(s.jobs[name], &job{digest: digest})
	}
	return s.jobs[name][i], i
}

// CarryOut makes a repo in the new folder dir.
func (s *Store) CarryOut(ctx context.Context, steps recipe.Recipe, dir string) (*recipe.Made, error) {
	made, err := s.maker.Make(ctx, steps, dir)
	if err == nil {
		return made, nil
	}
	refused := s.inv.NoExecute && slices.ContainsFunc(steps, func(s recipe.Step) bool { return s.Command != nil || s.Patch != nil && s.Patch.Tool != "" })
	// The folder is made once all is downloaded, and a checkout fills it at once.
	if found, listErr := os.ReadDir(dir); refused || listErr != nil || len(found) == 0 && steps.Git() != nil {
		err = MarkUnreachable(err)
	}
	return nil, err
}

// ErrUnreachable is matched by the error for a source that could not be reached, or not
// be worked on. Another machine, or another moment, may do better.
var ErrUnreachable = errors.New("a source cannot be reached")

// MarkUnreachable has the error of a download match ErrUnreachable, unless it is an answer
// that every machine would get.
func MarkUnreachable(err error) error {
	_, wrong := errors.AsType[*fetch.ChecksumError](err)
	if err == nil || wrong || errors.Is(err, fetch.ErrNotFound) {
		return err
	}
	return unreachable{err}
}

type unreachable struct{ error }

func (e unreachable) Is(target error) bool { return target == ErrUnreachable }
func (e unreachable) Unwrap() error        { return e.error }
