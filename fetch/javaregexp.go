package fetch

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"
)

// matchTimeout stops a pattern that backtracks without end.
const matchTimeout = 2 * time.Second

// javaRewrite is a pattern and a replacement in the syntax of java.util.regex.
type javaRewrite struct {
	place       string // file and line
	whole, part *regexp2.Regexp
	replacement []replacementPiece
}

// replacementPiece is text followed by a group, which is -1 for none.
type replacementPiece struct {
	text  string
	group int
}

func compileRewrite(pattern, replacement string) (*javaRewrite, error) {
	r := &javaRewrite{}
	translated, err := translateJava(pattern)
	if err == nil {
		r.part, err = regexp2.Compile(translated, regexp2.OptionMaintainCaptureOrder())
	}
	if err == nil {
		r.whole, err = regexp2.Compile(`\A(?:`+translated+`)\z`, regexp2.OptionMaintainCaptureOrder())
	}
	if err != nil {
		reason, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "error parsing regexp: "), " in `")
		return nil, fmt.Errorf("invalid pattern %s: %s", pattern, reason)
	}
	r.whole.MatchTimeout, r.part.MatchTimeout = matchTimeout, matchTimeout
	if r.replacement, err = parseReplacement(replacement, r.part); err != nil {
		return nil, fmt.Errorf("invalid replacement: %w", err)
	}
	return r, nil
}

// apply does as Bazel does: if the pattern can match all of text, it replaces
// the first match, which with a lazy pattern may be a shorter one.
func (r *javaRewrite) apply(text string) (result string, matched bool, err error) {
	runes := []rune(text)
	var match *regexp2.Match
	if matched, err = r.whole.MatchRunes(runes); matched {
		match, err = r.part.FindRunesMatch(runes)
	}
	if err != nil { // not wrapped: it quotes the URL, credentials and all
		return "", false, errors.New("the pattern backtracks too much; remove its nested repetition")
	} else if match == nil {
		return "", false, nil
	}
	result = string(runes[:match.RuneIndex])
	for _, piece := range r.replacement {
		result += piece.text
		if piece.group >= 0 {
			result += match.GroupByNumber(piece.group).String()
		}
	}
	return result + string(runes[match.RuneIndex+match.RuneLength:]), true, nil
}

func parseReplacement(text string, pattern *regexp2.Regexp) ([]replacementPiece, error) {
	var pieces []replacementPiece
	for {
		i := strings.IndexAny(text, `\$`)
		if i < 0 {
			return append(pieces, replacementPiece{text, -1}), nil
		}
		piece, rest := replacementPiece{text[:i], -1}, text[i+1:]
		var err error
		switch {
		case rest == "":
			err = fmt.Errorf("it ends in %c", text[i])
		case text[i] == '\\':
			piece.text, rest = piece.text+rest[:1], rest[1:]
		default:
			piece.group, rest, err = parseGroupReference(rest, pattern)
		}
		if err != nil {
			return nil, err
		}
		pieces, text = append(pieces, piece), rest
	}
}

// parseGroupReference reads what follows a $: {NAME}, or as many digits as
// still name a group.
func parseGroupReference(text string, pattern *regexp2.Regexp) (group int, rest string, err error) {
	last := len(pattern.GetGroupNumbers()) - 1
	if name, rest, closed := strings.Cut(text[1:], "}"); text[0] == '{' && closed {
		if group = pattern.GroupNumberFromName(name); group < 0 || name == "" || isDigit(name[0]) {
			return 0, "", errors.New("${...} names no group of the pattern")
		}
		return group, rest, nil
	}
	if !isDigit(text[0]) {
		return 0, "", errors.New(`$ must be followed by a group's number or {name}; write \$ for a dollar sign`)
	}
	if group, rest = int(text[0]-'0'), text[1:]; group > last {
		return 0, "", fmt.Errorf("the pattern has no group %d", group)
	}
	for rest != "" && isDigit(rest[0]) && group*10+int(rest[0]-'0') <= last {
		group, rest = group*10+int(rest[0]-'0'), rest[1:]
	}
	return group, rest, nil
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }
