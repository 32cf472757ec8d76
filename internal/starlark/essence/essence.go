// Package essence reduces Starlark source to what it says. Comments, docstrings,
// blanks, line breaks, the kind of quotes, trailing commas and the width of
// indentation make no difference to the result.
//
// It does not parse, and takes any bytes. The guard's script repeats it step by step
// in awk, and the two must agree on every input.
package essence

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The marks in a result.
const (
	wordEnd  = "`"
	argument = "\x01" // around each item in a statement's outermost parentheses
	quote    = "\x02"
)

// Statements returns the essence of each logical line.
func Statements(source []byte) []string {
	s := scanner{indents: []int{0}}
	for line := range strings.Lines(string(source)) {
		s.scan(strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r"))
	}
	if s.text != nil {
		s.statements = append(s.statements, string(s.text))
	}
	return s.statements
}

// Of returns the essence of a whole file.
func Of(source []byte) string { return strings.Join(append(Statements(source), ""), "\n") }

// Strings returns the text of each string in a file's code, with its escapes.
func Strings(source []byte) (texts []string) {
	for i, part := range strings.Split(Of(source), quote) {
		if i%2 == 1 {
			texts = append(texts, part)
		}
	}
	return texts
}

var keywordArgument = regexp.MustCompile("^\\w+`=[^=]")

// Unordered returns a statement of a module file in a form that does not depend on the
// order of its keyword arguments, or of the names in use_repo. Formatters sort those.
func Unordered(statement string) string {
	parts := strings.Split(statement, argument)
	if len(parts) < 3 || strings.Count(statement, "("+argument) != 1 {
		return statement
	}
	arguments := parts[1 : len(parts)-1]
	for i, text := range arguments {
		if !keywordArgument.MatchString(text) && (i == 0 || parts[0] != "0use_repo`(") {
			arguments[i] = fmt.Sprintf("%06d%s", i, text)
		}
	}
	slices.Sort(arguments)
	return strings.Join(parts, argument)
}

type scanner struct {
	statements []string
	indents    []int

	text    []byte // of the statement so far; nil between statements
	last    string // its last token
	isCode  bool   // it has more than strings
	comma   bool   // one was seen, and is written unless a bracket closes next
	open    []bracket
	closing string // the quotes that will end the string that is open
	raw     bool
}

type bracket struct {
	outermost bool // parentheses, in no other bracket
	tuple     bool // parentheses that are not those of a call
	commas    int
}

func (s *scanner) scan(line string) {
	if s.text == nil {
		rest := strings.TrimLeft(line, " \t")
		if rest == "" || rest[0] == '#' {
			return
		}
		s.begin(len(line) - len(rest))
	}
	for line != "" && (line != `\` || s.closing != "") {
		if s.closing != "" {
			line = s.inString(line)
		} else {
			line = s.inCode(line)
		}
	}
	switch {
	case s.closing != "":
		s.text = append(s.text, '\n')
	case len(s.open) == 0 && line == "":
		if s.emit(""); s.isCode {
			s.statements = append(s.statements, string(s.text))
		}
		s.text = nil
	}
}

func (s *scanner) begin(width int) {
	for s.indents[len(s.indents)-1] > width {
		s.indents = s.indents[:len(s.indents)-1]
	}
	if s.indents[len(s.indents)-1] < width {
		s.indents = append(s.indents, width)
	}
	s.text, s.last, s.isCode = []byte(strconv.Itoa(len(s.indents)-1)), "", false
}

// emit writes a token, after the comma that waits for it.
func (s *scanner) emit(token string) {
	if s.comma && len(s.open) == 1 && s.open[0].outermost {
		s.text = append(s.text, argument...)
	} else if s.comma {
		s.text = append(s.text, ',')
	}
	s.text, s.last, s.comma = append(s.text, token...), token, false
}

func (s *scanner) inString(line string) (rest string) {
	i := strings.IndexAny(line, `\"'`)
	if i < 0 {
		s.text = append(s.text, line...)
		return ""
	}
	s.text, line = append(s.text, line[:i]...), line[i:]
	taken := line[:1]
	switch {
	case strings.HasPrefix(line, s.closing):
		rest, s.closing = line[len(s.closing):], ""
		s.text = append(s.text, quote...)
		return rest
	case !s.raw && (strings.HasPrefix(line, `\"`) || strings.HasPrefix(line, `\'`)):
		taken, line = line[1:2], line[1:]
	case taken == `\`:
		taken = line[:min(2, len(line))]
	}
	s.text = append(s.text, taken...)
	return line[len(taken):]
}

var (
	word        = regexp.MustCompile(`\w+`)
	endsInValue = regexp.MustCompile("[])}`\x02]$")
	endsInWord  = regexp.MustCompile("(^|\\W)(return|in|if|elif|else|and|or|not|for)`$")
	endsInRaw   = regexp.MustCompile("(^|\\W)r`$")
)

func (s *scanner) inCode(line string) (rest string) {
	i := strings.IndexAny(line, `()[]{},"'#\`)
	if i < 0 {
		i = len(line)
	}
	plain := word.ReplaceAllString(line[:i], "${0}"+wordEnd)
	if plain = strings.ReplaceAll(strings.ReplaceAll(plain, " ", ""), "\t", ""); plain != "" {
		s.emit(plain)
		s.isCode = true
	}
	if line = line[i:]; line == "" || line == `\` {
		return line
	}
	switch c := line[:1]; c {
	case "#":
		return ""
	case `"`, "'":
		if s.closing, s.raw = c, endsInRaw.MatchString(s.last); strings.HasPrefix(line, c+c+c) {
			s.closing = c + c + c
		}
		s.emit(quote)
		return line[len(s.closing):]
	case ",":
		s.emit("")
		if s.comma = true; len(s.open) > 0 {
			s.open[len(s.open)-1].commas++
		}
	case "(", "[", "{":
		isCall := !s.comma && endsInValue.MatchString(s.last) && !endsInWord.MatchString(s.last)
		b := bracket{outermost: c == "(" && len(s.open) == 0, tuple: c == "(" && !isCall}
		if b.outermost {
			c += argument
		}
		s.emit(c)
		s.open = append(s.open, b)
	default:
		s.close(c)
	}
	s.isCode = true
	return line[1:]
}

func (s *scanner) close(token string) {
	if n := len(s.open) - 1; n >= 0 && token != `\` {
		b := s.open[n]
		if b.outermost {
			token = argument + token
		}
		if s.comma && b.tuple && b.commas == 1 { // (a,) is not (a)
			token = "," + token
		}
		s.open, s.comma = s.open[:n], false
	}
	s.emit(token)
}
