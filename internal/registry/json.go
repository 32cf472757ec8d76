package registry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"vendorer/internal/textfile"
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

// UnmarshalJSON implements json.Unmarshaler.
func (t *Table) UnmarshalJSON(data []byte) error {
	*t = Table{WasList: data[0] == '['}
	decoder := json.NewDecoder(bytes.NewReader(data))
	opening, err := decoder.Token()
	if _, ok := opening.(json.Delim); !ok && opening != nil {
		return fmt.Errorf("%s is not an object", data)
	}
	seen := map[string]bool{}
	for err == nil && decoder.More() {
		var entry Entry
		if entry.Name, err = nextString(decoder); err == nil && !t.WasList {
			entry.Value, err = nextString(decoder)
		}
		if err == nil && seen[entry.Name] {
			err = fmt.Errorf("%q is listed twice", entry.Name)
		}
		seen[entry.Name] = true
		t.Entries = append(t.Entries, entry)
	}
	return err
}

func nextString(decoder *json.Decoder) (string, error) {
	token, err := decoder.Token()
	text, ok := token.(string)
	if err == nil && !ok {
		err = fmt.Errorf("want a string, not %v", token)
	}
	return text, err
}
