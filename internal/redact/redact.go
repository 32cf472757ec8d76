// Package redact takes credentials out of the URLs in text that may end up in a
// log or be published.
package redact

import (
	"regexp"
	"strings"
)

var (
	// A password may hold ? or #, which makes the URL invalid but no less secret.
	login  = regexp.MustCompile(`([\w+.-]*://)([^/?#:"\s]*)(?::[^/"\s]*)?@`)
	secret = regexp.MustCompile(`(?i)([?&](?:[\w.-]*(?:token|secret|password|signature|credential|api_?key|accesskeyid)|sig|key|auth)=)[^&#\s]+`)
)

// Logins removes passwords, and user names, which may be tokens. That of an ssh
// remote stays: it is no secret, and the remote is of no use without it.
func Logins(text string) string {
	if !strings.Contains(text, "@") {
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

// Secrets is Logins, and also hides the value of each query parameter that is
// named like a secret.
func Secrets(text string) string { return secret.ReplaceAllString(Logins(text), "${1}REDACTED") }
