package signature

import (
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"

	"vendorer/internal/fsutil/textfile"
)

// Signers is a file of allowed signers, as ssh-keygen's manual describes it.
type Signers struct {
	path  string
	lines []signer
}

// signer is one line: PRINCIPALS [OPTIONS] TYPE KEY [COMMENT].
type signer struct {
	number        int
	principals    string // a list of patterns, as is namespaces
	namespaces    string
	authority     bool
	after, before time.Time // zero for no bound
	key           ssh.PublicKey
}

// ReadSigners reads the file at path. A line that is not understood is an error,
// since it may be meant to restrict a key.
func ReadSigners(path string) (*Signers, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	signers := &Signers{path: path}
	for number, line := range textfile.Entries(text.Content) {
		parsed, err := parseSigner(line)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, number, err)
		}
		parsed.number = number
		signers.lines = append(signers.lines, parsed)
	}
	if len(signers.lines) == 0 {
		return nil, fmt.Errorf("%s allows no signer; add a line such as: %s", path, exampleLine)
	}
	return signers, nil
}

const exampleLine = "NAME@EXAMPLE.COM ssh-ed25519 KEY"

var (
	// A field ends at a blank, and an option at a comma, that is not between quotes.
	fieldPattern  = regexp.MustCompile(`(?:[^\s\pZ"]|"[^"]*"|")+`)
	optionStart   = regexp.MustCompile(`^(?i:cert-authority(,|$)|(namespaces|valid-after|valid-before)=)`)
	optionPattern = regexp.MustCompile(`(?:[^,"]|"[^"]*"|")+`)
)

// keyOf returns the key that fields start with, or nil.
func keyOf(fields []string) ssh.PublicKey {
	if len(fields) < 2 {
		return nil
	}
	data, err := base64.StdEncoding.DecodeString(fields[1])
	if err != nil {
		return nil
	}
	key, err := ssh.ParsePublicKey(data)
	if err != nil || key.Type() != fields[0] {
		return nil
	}
	return key
}

func parseSigner(line string) (signer, error) {
	fields := fieldPattern.FindAllString(line, -1)
	// A line of authorized_keys starts with the key or its options, which would pass for a name.
	if keyOf(fields) != nil || optionStart.MatchString(fields[0]) {
		return signer{}, errors.New("the key has no name before it; write: " + exampleLine)
	}
	s := signer{principals: strings.Trim(fields[0], `"`), namespaces: "*", key: keyOf(fields[1:])}
	if s.key != nil {
		return s, nil
	}
	if s.key = keyOf(fields[min(2, len(fields)):]); s.key == nil {
		return s, errors.New("want names, options if any, and a public key, with blanks only between those; write: " + exampleLine)
	}
	var seen []string
	for _, option := range optionPattern.FindAllString(fields[1], -1) {
		name, _, _ := strings.Cut(strings.ToLower(option), "=")
		if slices.Contains(seen, name) {
			return s, fmt.Errorf("the option %s is given twice", name)
		}
		seen = append(seen, name)
		if err := s.setOption(option); err != nil {
			return s, err
		}
	}
	return s, nil
}

func (s *signer) setOption(option string) (err error) {
	name, quoted, hasValue := strings.Cut(option, "=")
	value := strings.Trim(quoted, `"`)
	switch name = strings.ToLower(name); {
	case name == "cert-authority" && !hasValue:
		s.authority = true
	case name != "namespaces" && name != "valid-after" && name != "valid-before":
		err = fmt.Errorf("%q is no option; those are cert-authority, namespaces, valid-after and valid-before, and names are joined by commas alone", option)
	case quoted != `"`+value+`"`:
		err = fmt.Errorf(`the option %s needs a value in straight double quotes: %[1]s="..."`, name)
	case name == "namespaces":
		s.namespaces = value
	case name == "valid-after":
		s.after, err = parseTime(value)
	default:
		s.before, err = parseTime(value)
	}
	return err
}

var timePattern = regexp.MustCompile(`^(\d{8}|\d{12}|\d{14})(?i:(Z|UTC))?$`)

func parseTime(text string) (time.Time, error) {
	if m := timePattern.FindStringSubmatch(text); m != nil {
		zone := time.Local
		if m[2] != "" {
			zone = time.UTC
		}
		if at, err := time.ParseInLocation("20060102150405"[:len(m[1])], m[1], zone); err == nil && at.Unix() > 0 {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is no time; write YYYYMMDD or YYYYMMDDHHMM[SS], with a final Z for UTC", text)
}

// matches reports whether text matches one of a list of patterns with * and ?, and
// none of those that start with !.
func matches(list, text string) bool {
	found := false
	for pattern := range strings.SplitSeq(list, ",") {
		pattern, negated := strings.CutPrefix(pattern, "!")
		expression := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(pattern))
		if ok, _ := regexp.MatchString("(?s)^"+expression+"$", text); ok && negated { // what is not UTF-8 matches nothing
			return false
		} else if ok {
			found = true
		}
	}
	return found
}

// Allow returns the name under which the signature's key may sign bundles now. If
// principal is not empty, it must be that one. Signature.Checking does the rest.
func (s *Signers) Allow(signature *Signature, principal string, now time.Time) (string, error) {
	key := signature.sig.PublicKey
	certificate, _ := key.(*ssh.Certificate)
	if certificate != nil && signature.sig.Signature.Format == ssh.KeyAlgoRSA {
		return "", fmt.Errorf("%s uses RSA with SHA-1, which is not safe; sign the bundle again", signature.path)
	}
	var refusals []error
	for _, line := range s.lines {
		var name string
		var err error
		switch {
		case !line.authority && sameKey(line.key, key):
			name, err = line.nameOfKey(principal)
		case line.authority && certificate != nil && sameKey(line.key, certificate.SignatureKey):
			name, err = line.nameOfCertificate(certificate, principal, now)
		default:
			continue
		}
		if err == nil {
			err = line.applies(now)
		}
		if err == nil {
			return name, nil
		}
		refusals = append(refusals, fmt.Errorf("%s:%d: %w", s.path, line.number, err))
	}
	if refusals == nil {
		return "", fmt.Errorf("it is signed by the key %s, which %s does not list", signature.Fingerprint(), s.path)
	}
	return "", fmt.Errorf("it is signed by the key %s, which is not allowed: %w", signature.Fingerprint(), errors.Join(refusals...))
}

func (s signer) applies(now time.Time) error {
	switch now = now.Truncate(time.Second); {
	case !matches(s.namespaces, Namespace):
		return fmt.Errorf("its namespaces leave out %s", Namespace)
	case now.Before(s.after):
		return fmt.Errorf("it is not valid until %s", s.after.Format(time.RFC3339))
	case !s.before.IsZero() && now.After(s.before):
		return fmt.Errorf("it expired at %s", s.before.Format(time.RFC3339))
	}
	return nil
}

func (s signer) nameOfKey(principal string) (string, error) {
	if principal != "" {
		if !matches(s.principals, principal) {
			return "", fmt.Errorf("it is the key of %s, not of %s", s.principals, principal)
		}
		return principal, nil
	}
	for name := range strings.SplitSeq(s.principals, ",") {
		if !strings.HasPrefix(name, "!") && matches(s.principals, name) {
			return name, nil
		}
	}
	return "", errors.New("the line excludes every name")
}

func (s signer) nameOfCertificate(certificate *ssh.Certificate, principal string, now time.Time) (string, error) {
	if certificate.CertType != ssh.UserCert {
		return "", errors.New("its certificate is a host's, not a user's")
	}
	// Critical options restrict log-ins, and ssh-keygen passes over them too.
	checker := ssh.CertChecker{Clock: func() time.Time { return now }}
	for option := range certificate.CriticalOptions {
		checker.SupportedCriticalOptions = append(checker.SupportedCriticalOptions, option)
	}
	for _, name := range certificate.ValidPrincipals {
		if matches(s.principals, name) && (principal == "" || principal == name) {
			return name, checker.CheckCert(name, certificate)
		}
	}
	return "", fmt.Errorf("its certificate is for %q, none of whom is allowed", certificate.ValidPrincipals)
}
