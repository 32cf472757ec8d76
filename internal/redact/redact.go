// Package redact takes credentials out of the URLs in text that may end up in a
// log or be published. It alone says which names are those of secrets.
package redact

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
)

var (
	// A password or token may hold ? or #, which makes the URL invalid but no less secret.
	login = regexp.MustCompile(`([\w+.-]*://)([^/?#:"\s]*|[^/=:"\s]*)(?::[^/"\s]*)?@`)
	// Some words count wherever they stand, and the short ones only as whole words.
	secretName = regexp.MustCompile(`(?i)token|secret|passw|signature|credential|cookie|(api|access|private|auth)key|` +
		`(^|[_.-])(auth|authorization|key|pat|pass|login|netrc|sig|jwt|hmac)($|[_.-])`)
	// A quote or a backslash ends a value, as the URL may stand in a string of JSON or Starlark.
	field = regexp.MustCompile(`([?&][^?&=#\s"']+=)([^&#\s"'\\]+)`)
	// hidden matches what stands for a secret already: a hash, or the name of its variable.
	hidden = regexp.MustCompile(`^(hidden-[0-9a-f]{32}|REDACTED|\$[A-Z_][A-Z0-9_]*)$`)
)

// IsSecretName reports whether a query's field or an environment variable is
// named as credentials are.
func IsSecretName(name string) bool { return secretName.MatchString(name) }

// WithoutLogin returns one URL less its user and password, and changes no other
// byte: the result can be requested, or be a key. For text that is shown, use Secrets.
func WithoutLogin(url string) string {
	scheme, rest, _ := strings.Cut(url, "://")
	authority := rest[:strings.IndexAny(rest+"/", "/?#")]
	at := strings.LastIndex(authority, "@")
	if at < 0 {
		return url
	}
	return scheme + "://" + rest[at+1:]
}

// Logins removes from the URLs in text, valid or not, passwords and user names,
// which may be tokens. The user of an ssh remote stays: it is no secret, and the
// remote is of no use without it.
func Logins(text string) string {
	if _, rest, _ := strings.Cut(text, "://"); !strings.Contains(rest, "@") {
		return text
	}
	return login.ReplaceAllStringFunc(text, func(match string) string {
		m := login.FindStringSubmatch(match)
		if scheme, user := m[1], m[2]; strings.Contains(strings.ToLower(scheme), "ssh") {
			return scheme + user + "@"
		}
		return m[1]
	})
}

// Secrets is Logins, and also puts REDACTED for the value of each query field that is
// named like a secret.
func Secrets(text string) string {
	return mapFields(Logins(text), func(value string) string {
		// A message goes on after its URL.
		return "REDACTED" + value[len(strings.TrimRight(value, ":,;)")):]
	})
}

// Hashed is Secrets for a URL that must still be told from others: it puts the
// Hash for each value.
func Hashed(text string) string { return mapFields(Logins(text), Hash) }

// Hash returns a text that tells a secret from others, but does not give it
// away. It leaves its own results alone.
func Hash(value string) string {
	if hidden.MatchString(value) {
		return value
	}
	sum := sha256.Sum256([]byte(value))
	return fmt.Sprintf("hidden-%x", sum[:16])
}

func mapFields(text string, hide func(value string) string) string {
	if !strings.Contains(text, "?") {
		return text
	}
	return field.ReplaceAllStringFunc(text, func(match string) string {
		name, value, _ := strings.Cut(match, "=")
		if !IsSecretName(name[1:]) {
			return match
		}
		return name + "=" + hide(value)
	})
}
