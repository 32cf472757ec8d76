package survey

import (
	"cmp"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/redact"
)

// A shorter value would be found in texts that owe nothing to it.
const shortestPrivate, shortestUnreadSecret = 4, 8

// mask takes out of a text what is private to this machine.
type mask []replacement

type replacement struct {
	text, with string
	isPath     bool
}

// newMask returns the mask for the secrets in the environment, which any program has seen,
// and for some folders. Those map to the words that stand for them.
func (e environment) newMask(folders map[string]string) mask {
	var m mask
	for dir, word := range folders {
		if len(dir) > 1 {
			m = append(m, replacement{dir, word, true}, replacement{filepath.ToSlash(dir), word, true})
		}
	}
	for name, value := range e.values {
		if len(value) >= shortestUnreadSecret && !e.public[name] && redact.IsSecretName(name) {
			m = append(m, replacement{value, "$" + name, false})
		}
	}
	return m.sorted()
}

// withValues returns a mask that also hides the variables that a run read, unless they are inputs.
func (e environment) withValues(m mask, read []inputs.Variable) mask {
	more := slices.Clip(m)
	for _, variable := range read {
		if value := e.values[variable.Name]; len(value) >= shortestPrivate && e.observe(variable.Name, variable.Declared).Digest == "" {
			more = append(more, replacement{value, "$" + variable.Name, filepath.IsAbs(value)})
		}
	}
	if len(more) == len(m) {
		return m
	}
	return more.sorted()
}

func (m mask) sorted() mask {
	slices.SortFunc(m, func(a, b replacement) int { return cmp.Or(len(b.text)-len(a.text), cmp.Compare(a.with, b.with)) })
	return slices.Compact(m)
}

var (
	endsInName = regexp.MustCompile(`[\w.-]$`)
	startsName = regexp.MustCompile(`^[\w-]`)
)

// apply returns text with no login, private value or folder of this machine.
func (m mask) apply(text string) string { return m.replace(redact.Logins(text)) }

// hides reports whether text holds anything private, logins aside.
func (m mask) hides(text string) bool { return m.apply(text) != redact.Logins(text) }

func (m mask) replace(text string) string {
	for _, r := range m {
		if !strings.Contains(text, r.text) {
			continue
		}
		parts := strings.Split(text, r.text)
		text = parts[0]
		for _, part := range parts[1:] {
			// A workspace at /src is not in https://host/src/a.zip, nor in the label //src:a.
			inLabel := strings.HasSuffix(text, "/") && !strings.HasSuffix(text, "//")
			if r.isPath && (inLabel || endsInName.MatchString(text[max(0, len(text)-1):]) || startsName.MatchString(part)) {
				text += r.text + part
			} else {
				text += r.with + part
			}
		}
	}
	return text
}

// source returns a URL or a git remote as a record holds it.
func (m mask) source(text string) string {
	if strings.HasPrefix(text, "file:") || filepath.IsAbs(text) {
		return "file:" + path.Base(filepath.ToSlash(strings.TrimPrefix(text, "file:")))
	}
	return redact.Hashed(m.apply(text))
}
