package mirror

import (
	"strings"

	"vendorer/internal/redact"
)

// hideSecrets puts a hash for each credential in a URL's query.
func hideSecrets(url string) string {
	return mapSecrets(url, func(text string) string { return text }, redact.Hash)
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
		if name, value, _ := strings.Cut(field, "="); value != "" && redact.IsSecretName(name) {
			fields[i] = open(name+"=") + secret(value)
		} else {
			fields[i] = open(field)
		}
	}
	return open(start+"?") + strings.Join(fields, "&")
}
