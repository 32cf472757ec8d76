package modfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"go.starlark.net/starlark"
)

var compatibilityPattern = regexp.MustCompile(`^(?:[<>]=?|-)\d+\.\d+\.\d+$`)

func (e *evaluator) module(c call) error {
	if e.sawModule {
		return errors.New("module() can only be called once")
	}
	if e.sawOther {
		return errors.New("module() must be called before any other directive")
	}
	e.sawModule = true
	f := e.file
	var level int32
	err := c.unpack(0, "name?", &f.Name, "version", versionParameter{&f.Version}, "compatibility_level", &level,
		"repo_name", &f.RepoName, "bazel_compatibility", (*stringList)(&f.BazelCompatibility))
	if err != nil {
		return err
	}
	f.CompatibilityLevel = int(level)
	if f.Name != "" {
		if err := CheckName(f.Name); err != nil {
			return err
		}
	}
	for _, text := range f.BazelCompatibility {
		if !compatibilityPattern.MatchString(text) {
			return fmt.Errorf("invalid bazel_compatibility %q: write one of < <= > >= - and three numbers, as in >=7.2.1", text)
		}
	}
	if f.RepoName != "" {
		if err := e.checkApparent(f.RepoName); err != nil {
			return err
		}
	}
	f.RepoName = cmp.Or(f.RepoName, f.Name)
	return e.claim(f.RepoName, "as the module's own name", c.pos)
}

func (e *evaluator) bazelDep(c call) error {
	dep := Dep{Pos: c.pos}
	maxLevel := int32(-1)
	var repoName starlark.Value = starlark.String("")
	err := c.unpack(0, "name", nameParameter{&dep.Name}, "version?", versionParameter{&dep.Version},
		"max_compatibility_level", &maxLevel, "repo_name", &repoName, "dev_dependency", &dep.Dev)
	if err != nil {
		return err
	}
	dep.MaxCompatibilityLevel = int(maxLevel)
	if repoName == starlark.None {
		if !e.Release.Nodeps {
			return e.lacks("bazel_dep with repo_name = None")
		}
		if e.counts(dep.Dev) {
			e.file.NodepDeps = append(e.file.NodepDeps, dep)
		}
		return nil
	}
	text, ok := repoName.(starlark.String)
	if !ok {
		return fmt.Errorf(`bazel_dep: for parameter "repo_name": got %s, want string or None`, repoName.Type())
	}
	dep.RepoName = cmp.Or(string(text), dep.Name)
	if err := e.checkApparent(dep.RepoName); err != nil {
		return err
	}
	if e.counts(dep.Dev) {
		e.file.Deps = append(e.file.Deps, dep)
	}
	return e.claim(dep.RepoName, "by a bazel_dep", c.pos)
}

// register is register_toolchains and register_execution_platforms.
func (e *evaluator) register(c call) error {
	var dev bool
	if err := starlark.UnpackArgs(c.name, nil, c.kwargs, "dev_dependency?", &dev); err != nil || !e.counts(dev) {
		return err
	}
	var patterns stringList
	if err := patterns.Unpack(c.args); err != nil {
		return fmt.Errorf("%s: %w", c.name, err)
	}
	for _, pattern := range patterns {
		if !strings.HasPrefix(pattern, "//") && !strings.HasPrefix(pattern, "@") {
			return fmt.Errorf("%s: %q is not an absolute target pattern; start it with // or @", c.name, pattern)
		}
	}
	if c.name == "register_toolchains" {
		e.file.Toolchains = append(e.file.Toolchains, patterns...)
	} else {
		e.file.ExecutionPlatforms = append(e.file.ExecutionPlatforms, patterns...)
	}
	return nil
}

func (e *evaluator) flagAlias(c call) error {
	if !e.Release.FlagAlias {
		return e.lacks(c.name)
	}
	var alias FlagAlias
	err := starlark.UnpackArgs(c.name, c.args, c.kwargs, "name", &alias.Name, "starlark_flag", &alias.Flag)
	e.file.FlagAliases = append(e.file.FlagAliases, alias)
	return err
}

// checkApparent checks a repo name that the file gives.
func (e *evaluator) checkApparent(name string) error {
	const alphanumeric = lowerCase + upperCase + digits
	if !spelledWith(name, alphanumeric, alphanumeric+marks) || name[0] <= '9' && !e.Release.LooseRepoNames {
		return fmt.Errorf("invalid repo name %q: use letters, digits and . - _, and start with a letter", name)
	}
	return nil
}

// claim takes an apparent name, which can have only one meaning in a module.
func (e *evaluator) claim(name, how string, pos Position) error {
	if earlier, taken := e.claims[name]; taken {
		return fmt.Errorf("the repo name %q is already used %s at %s; give one of the two another name", name, earlier.how, earlier.pos)
	}
	e.claims[name] = claim{how, pos}
	return nil
}

// counts reports whether a directive has an effect.
func (e *evaluator) counts(dev bool) bool { return !dev || e.isMain() }

// isMain reports whether what only the root module may say has an effect.
func (e *evaluator) isMain() bool { return e.Key.IsRoot() && !e.IgnoreDevDependency }

func (e *evaluator) lacks(feature string) error {
	return fmt.Errorf("this needs a newer Bazel: %s has no %s; name a later release in .bazelversion", e.Release.Version, feature)
}
