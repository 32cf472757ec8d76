package registry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"vendorer/internal/fsutil/textfile"
)

// looseSyntax matches a string, or else a comment or a comma that ends a list.
var looseSyntax = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?://|#)[^\n]*|/\*(?s:.*?)\*/|,\s*\]`)

// decode decodes a JSON file that may have comments, as Bazel's may. A blank
// file leaves into as it is. Its errors do not name the file.
func decode(data []byte, into any) error {
	text, err := textfile.Decode(data)
	if err != nil || strings.TrimSpace(text.Content) == "" {
		return err
	}
	content := text.Content
	err = json.Unmarshal([]byte(content), into)
	if _, ok := errors.AsType[*json.SyntaxError](err); ok {
		content = looseSyntax.ReplaceAllStringFunc(content, tighten)
		err = json.Unmarshal([]byte(content), into)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("invalid JSON on line %d: %w", 1+strings.Count(content[:max(0, syntax.Offset-1)], "\n"), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return fmt.Errorf("want a JSON object, not a JSON %s", mismatch.Value)
		}
		return fmt.Errorf("%q cannot be a JSON %s", mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:], mismatch.Value)
	}
	return err
}

// tighten turns a match of looseSyntax into JSON with as many lines.
func tighten(match string) string {
	if match[0] == '"' || match[0] == ',' {
		return strings.TrimPrefix(match, ",")
	}
	return " " + strings.Repeat("\n", strings.Count(match, "\n"))
}

// Number is a JSON integer, which may be in quotes.
type Number int

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	number, err := strconv.ParseFloat(strings.Trim(string(data), `"`), 64)
	if err != nil || number != float64(int32(number)) {
		return fmt.Errorf("%s is not a whole number", data)
	}
	*n = Number(number)
	return nil
}

// Flag is a JSON boolean, which may be in quotes.
type Flag bool

// UnmarshalJSON implements json.Unmarshaler.
func (f *Flag) UnmarshalJSON(data []byte) error {
	*f = Flag(strings.EqualFold(strings.Trim(string(data), `"`), "true"))
	if !bytes.ContainsAny(data[:1], `"tfn`) {
		return fmt.Errorf("%s is not true or false", data)
	}
	return nil
}

// Table is a JSON object of strings, in its order. Bazel 5 wrote a list of the
// names alone.
type Table struct {
	Entries []Entry
	WasList bool
}

// Entry is a member of a Table: a file and its integrity, or a yanked version
// and the reason.
type Entry struct{ Name, Value string }

// UnmarshalJSON implements json.Unmarshaler. A json.Decoder would keep the order
// too, but takes longer than all else in a source.json with many patches.
func (t *Table) UnmarshalJSON(data []byte) (err error) {
	*t = Table{WasList: data[0] == '['}
	if string(data) == "null" {
		return nil
	} else if data[0] != '{' && !t.WasList {
		return fmt.Errorf("%s is not an object", data)
	}
	seen := map[string]bool{}
	for rest := strings.TrimSpace(string(data[1 : len(data)-1])); rest != ""; {
		var entry Entry
		if entry.Name, rest, err = cutString(rest); err == nil && !t.WasList {
			entry.Value, rest, err = cutString(rest)
		}
		if err != nil {
			return err
		} else if seen[entry.Name] {
			return fmt.Errorf("%q is listed twice", entry.Name)
		}
		seen[entry.Name] = true
		t.Entries = append(t.Entries, entry)
	}
	return nil
}

// cutString takes the next value from the inside of a valid JSON object or list.
func cutString(text string) (value, rest string, err error) {
	if text = strings.TrimLeft(text, ",: \t\r\n"); text[0] != '"' {
		return "", "", fmt.Errorf("want a string, not %s", text[:strings.IndexAny(text+",", ",\r\n")])
	}
	end := 1
	for ; text[end] != '"'; end++ {
		if text[end] == '\\' {
			end++
		}
	}
	if value, rest = text[1:end], text[end+1:]; strings.Contains(value, `\`) || !utf8.ValidString(value) {
		var decoded string
		err = json.Unmarshal([]byte(text[:end+1]), &decoded)
		value = decoded
	}
	return value, rest, err
}
