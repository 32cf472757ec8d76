package loading

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"strings"
	"sync"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Repos gives a Loader the repos that it asks for. It is called concurrently.
type Repos interface {
	// Open is called once for each canonical name. The main repo's is "".
	Open(ctx context.Context, name string) (*Repo, error)
}

// Repo is one repo, as the loader needs it.
type Repo struct {
	// Files returns its files. It is called at most once, and only if they are needed.
	Files func(context.Context) (fs.FS, error)
	// Resolve maps the apparent names that it sees.
	Resolve func(apparent string) (canonical string, ok bool)
	// Identity changes if Resolve does, for a repo whose macros other repos call.
	Identity string
	// Module and Version are those of the module that it is or belongs to.
	Module, Version string
	// Builtin is set for a repo that is part of Bazel.
	Builtin bool

	// Outline is set for a repo whose files are there only while its rule's result
	// is at hand. It stands in for them as far as it goes, and may be empty.
	Outline *Outline
	// Mask, if set, takes out of a text what an Outline must not hold.
	Mask func(string) string
}

// RepoError is a repo whose files cannot be had.
type RepoError struct {
	Repo string
	Err  error
}

func (e *RepoError) Error() string { return fmt.Sprintf("@@%s: %v", e.Repo, e.Err) }
func (e *RepoError) Unwrap() error { return e.Err }

type openRepo struct {
	*Repo
	name string

	once     sync.Once
	contents *contents
	err      error

	mu      sync.Mutex
	outline Outline // Repo.Outline, with what was added
}

// contents is the files of a repo, with what its top says about them.
type contents struct {
	FS       fs.FS      // not embedded, which would hide its Stat, ReadDir and ReadFile
	ignored  [][]string // patterns of folders, split at slashes
	deleted  []string
	defaults defaults // of its packages
}

var errSealed = errors.New("nothing else needs the repo")

func (l *Loader) open(ctx context.Context, name string) (*openRepo, error) {
	l.mu.RLock()
	repo, sealed := l.opened[name], l.sealed
	l.mu.RUnlock()
	if repo != nil {
		return repo, nil
	} else if sealed {
		return nil, errSealed
	}
	return l.repos.Get(ctx, &l.tasks, name, "@@"+name, func(ctx context.Context) (*openRepo, error) {
		found, err := l.options.Repos.Open(ctx, name)
		if err != nil {
			return nil, &RepoError{name, err}
		}
		repo := &openRepo{Repo: found, name: name}
		if found.Outline != nil {
			repo.outline = Outline{Packages: maps.Clone(found.Outline.Packages), Files: maps.Clone(found.Outline.Files)}
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.opened[name] = repo
		return repo, nil
	})
}

// Context returns the context of labels at the top of a repo.
func (l *Loader) Context(ctx context.Context, repo string) (label.Context, error) {
	found, err := l.open(ctx, repo)
	if err != nil {
		return label.Context{}, err
	}
	return found.context(""), nil
}

func (r *openRepo) context(pkg string) label.Context {
	return label.Context{Repo: r.name, Package: pkg, Resolve: r.Resolve}
}

func (l *Loader) contentsOf(ctx context.Context, repo *openRepo) (*contents, error) {
	repo.once.Do(func() {
		files, err := repo.Files(ctx)
		if err != nil {
			repo.err = &RepoError{repo.name, err}
			return
		}
		c := &contents{FS: files}
		if repo.name == "" {
			c.ignore(l.options.Ignored...)
			c.deleted = l.options.Deleted
		}
		repo.contents, repo.err = c, errors.Join(l.readIgnoreFile(repo, c), l.readRepoFile(ctx, repo, c))
	})
	return repo.contents, repo.err
}

func (c *contents) ignore(patterns ...string) {
	for _, pattern := range patterns {
		c.ignored = append(c.ignored, strings.Split(path.Clean(pattern)+"/**", "/"))
	}
}

func (l *Loader) readIgnoreFile(repo *openRepo, c *contents) error {
	text, err := l.read(c.FS, ".bazelignore", repo.show("", ".bazelignore"))
	if errors.Is(err, ErrMissing) {
		return nil
	}
	for line := range strings.FieldsFuncSeq(string(text), func(c rune) bool { return c == '\n' || c == '\r' }) {
		if !strings.HasPrefix(line, "#") && !strings.ContainsAny(line, "*?") { // it takes no patterns
			c.ignore(line)
		}
	}
	return err
}

func (l *Loader) readRepoFile(ctx context.Context, repo *openRepo, c *contents) error {
	name := repo.show("", "REPO.bazel")
	source, err := l.read(c.FS, "REPO.bazel", name)
	if errors.Is(err, ErrMissing) || err == nil && len(source) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	program := l.program(name, source, dialect.Build, repo.context(""))
	program.Predeclared = bzl.Functions(map[string]bzl.Function{
		"repo": bzl.Function(func(call bzl.Call) (starlark.Value, error) {
			return starlark.None, c.defaults.set(call, repo.context(""))
		}).Weighed(),
		"ignore_directories": func(call bzl.Call) (starlark.Value, error) {
			var patterns bzl.Strings
			err := call.Unpack("dirs", &patterns)
			c.ignore(patterns...)
			return starlark.None, err
		},
	})
	_, err = dialect.Exec(ctx, program)
	return err
}

// show returns the name of a file for messages: its path in the main repo, and
// its label in any other.
func (r *openRepo) show(pkg, file string) string {
	if r.name == "" {
		return path.Join(pkg, file)
	}
	return label.Label{Repo: r.name, Package: pkg, Name: file}.String()
}
