package fetch

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxClassDepth bounds the nesting of character classes.
const maxClassDepth = 100

var (
	quotedPattern     = regexp.MustCompile(`(?s)\\Q.*?(?:\\E|$)|\\.`)
	escapePattern     = regexp.MustCompile(`(?s)^\\(?:[pPx]\{[^}]*\}|[pPc].|x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|.)`)
	repetitionPattern = regexp.MustCompile(`^\{\d+(?:,\d*)?\}`)
	groupPattern      = regexp.MustCompile(`^\(\?(?:[:=!>]|<[=!]|<[a-zA-Z][a-zA-Z0-9]*>|[imsxduU-]*[:)])`)
)

// translateJava turns a pattern of java.util.regex into one of regexp2, which
// reads .NET's syntax. The two differ in \Q...\E, in some escapes, and in
// classes that nest or intersect.
func translateJava(pattern string) (string, error) {
	rest := quotedPattern.ReplaceAllStringFunc(pattern, unquote)
	var out strings.Builder
	for rest != "" {
		piece, length := rest[:1], 1
		var err error
		switch {
		case rest[0] == '\\':
			piece, length, err = translateEscape(rest)
			if isSet(piece) {
				piece = "(?:" + piece + ")"
			}
		case rest[0] == '[':
			piece, length, err = translateClass(rest, 0)
		case rest[0] == '{' && !repetitionPattern.MatchString(rest):
			err = errors.New(`{ starts no repetition; write \{ for a brace`)
		case strings.HasPrefix(rest, "(?"):
			piece = groupPattern.FindString(rest)
			if length = len(piece); length == 0 {
				err = errors.New("unknown kind of group after (?")
			} else if !strings.Contains(piece, "<") { // flags that change nothing in a URL
				piece = strings.TrimSuffix(strings.NewReplacer("d", "", "u", "", "U", "").Replace(piece), "(?)")
			}
		}
		if err != nil {
			return "", err
		}
		out.WriteString(piece)
		rest = rest[length:]
	}
	return out.String(), nil
}

// unquote spells out \Q...\E, and leaves any other escape as it is.
func unquote(escape string) string {
	quoted, ok := strings.CutPrefix(escape, `\Q`)
	if !ok {
		return escape
	}
	var out strings.Builder
	for _, r := range strings.TrimSuffix(quoted, `\E`) {
		fmt.Fprintf(&out, `\x{%x}`, r)
	}
	return out.String()
}

// isSet reports whether a translated escape is a whole class in brackets.
func isSet(piece string) bool { return strings.HasPrefix(piece, "[") }

// translateEscape translates the escape that text starts with.
func translateEscape(text string) (piece string, length int, err error) {
	escape := escapePattern.FindString(text)
	if escape == "" {
		return "", 0, errors.New(`it ends in \`)
	}
	letter, _ := utf8.DecodeRuneInString(escape[1:])
	if letter >= utf8.RuneSelf || !unicode.IsLetter(letter) && !unicode.IsDigit(letter) {
		return fmt.Sprintf(`\x{%x}`, letter), len(escape), nil
	}
	name := string(unicode.ToLower(letter))
	if name == "p" {
		name = strings.Trim(escape[2:], "{}")
	}
	members := asciiClass(name)
	switch {
	case members == "":
		return strings.Replace(escape, "{Is", "{", 1), len(escape), nil
	case unicode.IsUpper(letter):
		members = "^" + members
	}
	return "[" + members + "]", len(escape), nil
}

// asciiClass returns the members of a class that Java confines to ASCII, or "".
func asciiClass(name string) string {
	return map[string]string{
		"d": `0-9`, "w": `a-zA-Z0-9_`, "s": ` \t-\r`, "h": ` \t\xa0`, "v": `\n-\r`,
		"Lower": `a-z`, "Upper": `A-Z`, "Alpha": `a-zA-Z`, "Digit": `0-9`, "Alnum": `a-zA-Z0-9`, "XDigit": `0-9a-fA-F`,
		"Punct": `!-/:-@\x5b-\x60{-~`, "Graph": `!-~`, "Print": ` -~`, "Blank": ` \t`, "Space": ` \t-\r`,
		"Cntrl": `\x00-\x1f\x7f`, "ASCII": `\x00-\x7f`,
	}[name]
}

// translateClass translates the class that text starts with. A union becomes
// alternatives, and an intersection or a negation a lookahead.
func translateClass(text string, depth int) (piece string, length int, err error) {
	if depth > maxClassDepth {
		return "", 0, errors.New("its classes nest too deeply")
	}
	rest, negated := strings.CutPrefix(text[1:], "^")
	var required string // lookaheads for the operands before each &&
	var union []string
	for first := true; first || !strings.HasPrefix(rest, "]"); first = false {
		if after, ok := strings.CutPrefix(rest, "&&"); ok {
			if len(union) > 0 {
				required += "(?=" + strings.Join(union, "|") + ")"
			}
			union, rest = nil, after
			continue
		}
		member, n, err := translateMember(rest, depth)
		if err != nil {
			return "", 0, err
		}
		union, rest = append(union, member), rest[n:]
	}
	if len(union) == 0 {
		union = []string{`[\s\S]`}
	}
	// Atomic, because members that overlap would double the backtracking.
	piece = "(?:" + required + "(?>" + strings.Join(union, "|") + "))"
	if negated {
		piece = "(?:(?!" + piece + `)[\s\S])`
	}
	return piece, len(text) - len(rest) + 1, nil
}

// translateMember translates one character, range, escape or nested class.
func translateMember(text string, depth int) (piece string, length int, err error) {
	if strings.HasPrefix(text, "[") {
		return translateClass(text, depth+1)
	}
	low, length, err := translateCharacter(text)
	if err != nil || isSet(low) {
		return low, length, err
	}
	if rest := text[length:]; len(rest) > 1 && rest[0] == '-' && rest[1] != ']' && rest[1] != '[' {
		high, n, err := translateCharacter(rest[1:])
		if err == nil && isSet(high) {
			err = errors.New("a range ends in a class")
		}
		return "[" + low + "-" + high + "]", length + 1 + n, err
	}
	return "[" + low + "]", length, nil
}

func translateCharacter(text string) (piece string, length int, err error) {
	if text == "" {
		return "", 0, errors.New("missing closing ]")
	}
	if text[0] == '\\' {
		return translateEscape(text)
	}
	r, length := utf8.DecodeRuneInString(text)
	return fmt.Sprintf(`\x{%x}`, r), length, nil
}
