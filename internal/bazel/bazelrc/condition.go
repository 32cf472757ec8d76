package bazelrc

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/mod/semver"
)

var (
	conditionPattern = regexp.MustCompile(`^(<=|>=|==|!=|<|>|~)(.+)$`)
	candidatePattern = regexp.MustCompile(`^(\d+\.\d+\.\d+)(rc\d+)$`)
)

// versionMatches evaluates a condition of try-import-if-bazel-version. A
// Bazel whose version is not a semantic one meets no condition.
func versionMatches(version, condition string) (bool, error) {
	m := conditionPattern.FindStringSubmatch(condition)
	if m == nil {
		return false, fmt.Errorf("%q is not a version condition; write one of < <= > >= == != ~ and a version, such as >=8.0.0", condition)
	}
	operator, bound := m[1], "v"+m[2]
	if !semver.IsValid(bound) || operator != "~" && strings.Count(bound, ".") < 2 {
		return false, fmt.Errorf("%q in the condition %q is not a version such as 8.0.0", m[2], condition)
	}
	have := "v" + candidatePattern.ReplaceAllString(version, "$1-$2")
	if !semver.IsValid(have) {
		return false, nil
	}
	order := semver.Compare(have, bound)
	switch {
	case operator == "~" && !strings.Contains(bound, "."):
		return order >= 0 && semver.Major(have) == bound, nil
	case operator == "~":
		return order >= 0 && semver.MajorMinor(have) == semver.MajorMinor(bound), nil
	case operator == "!=":
		return order != 0, nil
	}
	return strings.Contains(operator, [...]string{"<", "=", ">"}[order+1]), nil
}
