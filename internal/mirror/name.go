package mirror

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/mirror/store"
	"vendorer/internal/redact"
)

// Name is what a mirror knows a download by: AUTHORITY/PATH, and ?QUERY if
// there is one. It has no scheme, credentials or fragment, and its path has
// one spelling of each character, so URLs that mean one file have one Name.
type Name string

const maxURLLength = 8 << 10

// CleanURL returns a URL as a mirror keeps and shows it: as RequestURL does,
// and with a hash for each credential in its query.
func CleanURL(text string) (string, error) {
	url, err := RequestURL(text)
	if url = hideSecrets(url); len(url) > maxURLLength {
		return "", fmt.Errorf("the URL is longer than %d bytes", maxURLLength)
	}
	return url, err
}

// RequestURL returns a URL less its user, password, fragment and dot segments,
// and with spaces, control characters and bytes above ASCII escaped. It is
// otherwise spelled as given, since a server may tell %2B from +.
func RequestURL(text string) (string, error) {
	url, err := publicURL(text)
	if err != nil || !strings.Contains(url, "/.") && !strings.Contains(url, "/%2") {
		return url, err
	}
	end := strings.IndexByte(url+"?", '?')
	segments := strings.Split(url[:end], "/")
	const root = 3 // the scheme, nothing and the authority
	kept := slices.Clone(segments[:root])
	for i, segment := range segments[root:] {
		dots := strings.ReplaceAll(strings.ToLower(segment), "%2e", ".")
		switch {
		case dots != "." && dots != "..":
			kept = append(kept, segment)
			continue
		case dots == ".." && len(kept) > root:
			kept = kept[:len(kept)-1]
		}
		if root+i == len(segments)-1 {
			kept = append(kept, "")
		}
	}
	return strings.Join(kept, "/") + url[end:], nil
}

// publicURL is RequestURL but for the dot segments.
func publicURL(text string) (string, error) {
	scheme, rest, _ := strings.Cut(redact.WithoutLogin(text), "://")
	rest, _, _ = strings.Cut(rest, "#")
	end := strings.IndexAny(rest+"/", "/?")
	authority, target := rest[:end], rest[end:]
	target = escape("/"+strings.TrimPrefix(target, "/"), func(c byte) bool { return c > ' ' && c <= '~' })
	switch scheme = strings.ToLower(scheme); {
	case scheme != "http" && scheme != "https" && scheme != gitScheme:
		return "", errors.New("not an http or https URL")
	case !validAuthority(authority):
		return "", errors.New("the URL has no valid host")
	}
	return scheme + "://" + authority + target, nil
}

// NameOf returns the name of a URL.
func NameOf(text string) (Name, error) {
	clean, err := CleanURL(text)
	if err != nil {
		return "", err
	}
	return nameOf(clean), nil
}

// nameOf returns the name of a URL that came from CleanURL, or from an entry. One that
// was stored when fewer fields counted as secrets may hold such a field's value.
func nameOf(clean string) Name { return nameAsStored(hideSecrets(clean)) }

// nameAsStored is nameOf, but leaves the query as it is.
func nameAsStored(clean string) Name {
	_, rest, _ := strings.Cut(clean, "://")
	start, end := strings.IndexByte(rest, '/'), strings.IndexByte(rest+"?", '?')
	if !strings.ContainsFunc(rest[start:end], func(c rune) bool { return c != '/' && !plain(byte(c)) }) {
		return Name(rest)
	}
	segments := strings.Split(rest[start:end], "/")
	for i, segment := range segments {
		segments[i] = escape(unescape(segment), plain)
	}
	return Name(rest[:start] + strings.Join(segments, "/") + rest[end:])
}

func alphanumeric(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

// bare reports whether nobody ever escapes c in a URL.
func bare(c byte) bool { return alphanumeric(c) || c == '-' || c == '.' || c == '_' }

// plain reports whether c may stand for itself in a segment of a URL's path.
func plain(c byte) bool { return bare(c) || strings.IndexByte("~!$&'()*+,;=:@", c) >= 0 }

func escape(text string, keep func(byte) bool) string {
	var out strings.Builder
	out.Grow(len(text))
	for _, c := range []byte(text) {
		if keep(c) {
			out.WriteByte(c)
		} else {
			fmt.Fprintf(&out, "%%%02X", c)
		}
	}
	return out.String()
}

// EscapePath spells a path with slashes for use in a URL.
func EscapePath(path string) string {
	return escape(path, func(c byte) bool { return c == '/' || c != '+' && plain(c) })
}

// unescape decodes a segment. One with a stray percent sign means itself.
func unescape(segment string) string {
	if decoded, err := url.PathUnescape(segment); err == nil {
		return decoded
	}
	return segment
}

// SplitAuthority splits HOST[:PORT]. An IPv6 host keeps its brackets.
func SplitAuthority(authority string) (host, port string) {
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		return authority[:colon], authority[colon+1:]
	}
	return authority, ""
}

func validAuthority(authority string) bool {
	host, port := SplitAuthority(authority)
	if host == "" || len(authority) > 255 || strings.Trim(port, "0123456789") != "" {
		return false
	}
	if host[0] == '[' {
		address, err := netip.ParseAddr(strings.TrimSuffix(host[1:], "]"))
		return err == nil && address.Is6() && address.Zone() == "" && strings.HasSuffix(host, "]")
	}
	return alphanumeric(host[0]) && !strings.ContainsFunc(host, func(c rune) bool { return c > '~' || !bare(byte(c)) })
}

// Authority returns the name's HOST[:PORT].
func (n Name) Authority() string {
	authority, _, _ := strings.Cut(string(n), "/")
	return authority
}

// isFolder reports whether the name is that of a folder, such as a project's in a package index.
func (n Name) isFolder() bool {
	return strings.HasSuffix(string(n), "/") && !strings.Contains(string(n), "?")
}

// withPage returns the name of the page that a static server gives for a folder, and any other name as it is.
func (n Name) withPage() Name {
	if n.isFolder() {
		return n + ecosystem.FolderPage
	}
	return n
}

// ownKey returns the file that a static server looks in for the name, and
// whether every file system and bucket can hold such a file.
func (n Name) ownKey() (string, bool) {
	segments := strings.Split(string(n.withPage()), "/")
	for i := range segments {
		if segments[i] = unescape(segments[i]); !portable(segments[i]) {
			return "", false
		}
	}
	key := strings.Join(segments, "/")
	return key, len(key) <= 800 // S3 takes 1,024 bytes, with the prefix
}

func portable(segment string) bool {
	if segment == "" || len(segment) > 250 || !utf8.ValidString(segment) || strings.EqualFold(segment, ".git") ||
		strings.TrimRight(segment, ". ") != segment || strings.ContainsAny(segment, `/\<>"|?*`) ||
		strings.ContainsFunc(segment, func(c rune) bool { return !unicode.IsPrint(c) }) {
		return false
	}
	stem, _, _ := strings.Cut(segment, ".")
	if stem = strings.TrimRight(stem, " "); len(stem) > 4 {
		return true
	}
	switch strings.TrimRight(strings.ToUpper(stem), "0123456789") { // devices, on Windows
	case "CON", "PRN", "AUX", "NUL":
		return len(stem) > 3
	case "COM", "LPT":
		return len(stem) == 3
	}
	return true
}

// AsideFolder holds the files that cannot be at AUTHORITY/PATH.
const AsideFolder = store.Private + "/aside"

// asideKey returns the file for a name that cannot have its own. It ends as
// the name's path does, since Bazel tells an archive's type by that.
func (n Name) asideKey() string {
	base := strings.TrimRight(escape(unescape(baseName(string(n))), bare), ".")
	base = strings.ReplaceAll(base[max(0, len(base)-100):], "%", "_")
	sum := sha256.Sum256([]byte(n))
	return fmt.Sprintf("%s/%x-%s", AsideFolder, sum[:16], base)
}

// baseName returns the last segment of a URL's path, as it is spelled.
func baseName(url string) string {
	path, _, _ := strings.Cut(url, "?")
	path = strings.TrimRight(path, "/")
	return path[strings.LastIndexByte(path, '/')+1:]
}

// fold maps keys that some file system takes for one file to one text.
func fold(key string) string { return norm.NFC.String(strings.ToLower(strings.ToUpper(key))) }
