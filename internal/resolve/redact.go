package resolve

import "regexp"

var password = regexp.MustCompile(`(://[^/:@\s]*):[^/\s]*@`)

// redact hides the password that a registry's URL may hold.
func redact(text string) string { return password.ReplaceAllString(text, "$1:xxxxx@") }

// redacted is an error whose text is safe to log.
type redacted struct{ error }

func (e redacted) Error() string { return redact(e.error.Error()) }
func (e redacted) Unwrap() error { return e.error }
