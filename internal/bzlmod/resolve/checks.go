package resolve

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

func sameRepoName(a, b *Module) error {
	return fmt.Errorf("%s and %s would both be the repo @@%s, whose name never has a version; remove its multiple_version_override", a.Key, b.Key, a.RepoName)
}

// report gives the problems that a check found their consequence.
func (r *resolver) report(check Check, flag string, problems []error) error {
	if check == CheckError && len(problems) > 0 {
		return fmt.Errorf("%w\nTo go on regardless, pass --%s=warning", errors.Join(problems...), flag)
	}
	if check == CheckWarning {
		for _, problem := range problems {
			r.Warn(problem.Error())
		}
	}
	return nil
}

// checkDirectDeps checks that the root module gets the versions that it asks for.
func (r *resolver) checkDirectDeps() error {
	var problems []error
	root := r.graph.Root()
	for i, dep := range root.File.Deps {
		if asked, got := r.target(dep), root.Deps[i].Module.Key; asked != got {
			problems = append(problems, fmt.Errorf("%s: the root module requires %s, but gets %s; write version = %q", dep.Pos, asked, got, got.Version))
		}
	}
	return r.report(cmp.Or(r.CheckDirectDependencies, CheckWarning), "check_direct_dependencies", problems)
}

// checkBazelCompatibility checks each module's bazel_compatibility. Where the
// exact release is not named, a failure is no more than a warning.
func (r *resolver) checkBazelCompatibility() error {
	var problems []error
	for _, m := range r.graph.Modules {
		if slices.ContainsFunc(m.File.BazelCompatibility, func(bound string) bool { return !satisfies(r.Release.Version, bound) }) {
			problems = append(problems, fmt.Errorf("the module %s is not compatible with Bazel %s (bazel_compatibility: %s); change its version or Bazel's",
				m.Key, r.Release.Version, strings.Join(m.File.BazelCompatibility, ", ")))
		}
	}
	check := cmp.Or(r.CheckBazelCompatibility, CheckError)
	if (r.Release.Guessed() || r.Release.Floating) && check == CheckError {
		check = CheckWarning
	}
	return r.report(check, "check_bazel_compatibility", problems)
}

var bazelVersion = regexp.MustCompile(`^([<>=-]*)([\d.]*\d)(.*)$`)

// satisfies reports whether a version of Bazel meets a bound such as >=7.2.1. A
// release candidate or pre-release is just below its release.
func satisfies(version, bound string) bool {
	v, b := bazelVersion.FindStringSubmatch(version), bazelVersion.FindStringSubmatch(bound)
	if v == nil || b == nil {
		return true
	}
	order := slices.CompareFunc(strings.Split(v[2], "."), strings.Split(b[2], "."), func(x, y string) int {
		m, _ := strconv.Atoi(x) // digits; too many give the largest int
		n, _ := strconv.Atoi(y)
		return cmp.Compare(m, n)
	})
	if order == 0 && (strings.HasPrefix(v[3], "rc") || strings.HasPrefix(v[3], "-pre")) {
		order = -1
	}
	return strings.ContainsAny(b[1], []string{"<-", "=", ">-"}[order+1])
}
