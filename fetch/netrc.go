package fetch

import (
	"fmt"
	"strings"

	"vendorer/internal/fsutil/textfile"
)

// netrc maps a host in lower case, or anyMachine, to its entry.
type netrc map[string]netrcEntry

const anyMachine = ""

type netrcEntry struct{ login, password string }

func readNetrc(path string, warnf func(string, ...any)) (netrc, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("reading the netrc file: %w", err)
	}
	if quirk := text.Quirk(); quirk != "" {
		warnf("%s %s", path, quirk)
	}
	entries, err := parseNetrc(text.Content)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	return entries, nil
}

// parseNetrc reads what Bazel reads, in the same way: quotes are ordinary
// characters, and a host's last entry wins. It also takes a comment after a
// value, as curl does. Errors start with a line number and quote nothing,
// since a stray word is likely part of a password.
func parseNetrc(content string) (netrc, error) {
	parser := netrcParser{entries: netrc{}}
	last := 0
	for number, line := range textfile.Lines(content) {
		last = number
		words := strings.FieldsFunc(line, isASCIISpace)
		if parser.inMacro {
			parser.inMacro = len(words) > 0
			continue
		}
		for _, word := range words {
			if parser.inMacro || word[0] == '#' && (parser.keyword == "" || line[0] == '#') {
				break
			}
			if !parser.take(word) {
				return nil, fmt.Errorf("%d: expected machine or default, and after it login, password, account or macdef; a value cannot hold spaces", number)
			}
		}
	}
	if parser.keyword != "" {
		return nil, fmt.Errorf("%d: %s has no value", last, parser.keyword)
	}
	return parser.entries, nil
}

type netrcParser struct {
	entries netrc
	machine string
	keyword string // whose value comes next
	inMacro bool
}

// take reports whether word may come next.
func (p *netrcParser) take(word string) bool {
	keyword := p.keyword
	p.keyword = ""
	entry, inEntry := p.entries[p.machine]
	switch {
	case keyword == "machine":
		p.machine = strings.ToLower(word)
		p.entries[p.machine] = netrcEntry{}
	case keyword == "login":
		p.entries[p.machine] = netrcEntry{word, entry.password}
	case keyword == "password":
		p.entries[p.machine] = netrcEntry{entry.login, word}
	case keyword != "":
		p.inMacro = keyword == "macdef"
	case word == "default":
		p.machine = anyMachine
		p.entries[p.machine] = netrcEntry{}
	case word == "machine", word == "macdef", inEntry && (word == "login" || word == "password" || word == "account"):
		p.keyword = word
	default:
		return false
	}
	return true
}

// isASCIISpace is \s in Java.
func isASCIISpace(r rune) bool { return r == ' ' || r >= '\t' && r <= '\r' }
