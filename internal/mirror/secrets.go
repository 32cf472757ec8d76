package mirror

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

const hiddenPrefix, hiddenBytes = "hidden-", 16

// hideSecret returns a text that tells a credential from others, but does not
// give it away. It leaves its own results alone.
func hideSecret(value string) string {
	if strings.HasPrefix(value, hiddenPrefix) && len(value) == len(hiddenPrefix)+2*hiddenBytes {
		return value
	}
	sum := sha256.Sum256([]byte(value))
	return fmt.Sprintf("%s%x", hiddenPrefix, sum[:hiddenBytes])
}

// IsSecretName reports whether a query's field or an environment variable is
// named as credentials are.
func IsSecretName(name string) bool {
	name = strings.ToLower(name)
	for _, word := range []string{"token", "secret", "passw", "signature", "credential", "apikey", "api_key", "api-key"} {
		if strings.Contains(name, word) {
			return true
		}
	}
	return name == "sig" || name == "auth" || name == "jwt"
}

// mapSecrets passes the credentials in a URL's query through secret, and the
// rest of the URL through open.
func mapSecrets(url string, open, secret func(string) string) string {
	start, query, found := strings.Cut(url, "?")
	if !found {
		return open(url)
	}
	fields := strings.Split(query, "&")
	for i, field := range fields {
		if name, value, _ := strings.Cut(field, "="); value != "" && IsSecretName(name) {
			fields[i] = open(name+"=") + secret(value)
		} else {
			fields[i] = open(field)
		}
	}
	return open(start+"?") + strings.Join(fields, "&")
}
