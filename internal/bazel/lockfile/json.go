package lockfile

import (
	"encoding/json"
	"errors"
	"strings"
)

// member is one member of a JSON object, with its value as it is spelled.
type member struct {
	name, value string
	end         int // the offset after the value
}

// object is a JSON object, in the order of its text.
type object []member

// parseObject splits a JSON object. Empty text and null give no members.
func parseObject(text string) (object, error) {
	if text == "" || text == "null" {
		return nil, nil
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if token, err := decoder.Token(); err != nil || token != json.Delim('{') {
		return nil, errors.Join(errors.New("want a JSON object"), err)
	}
	var members object
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return nil, err
		}
		name, _ := token.(string) // the decoder takes no other key
		end := int(decoder.InputOffset())
		members = append(members, member{name, text[end-len(value) : end], end})
	}
	if _, err := decoder.Token(); err != nil {
		return nil, err
	}
	if strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		return nil, errors.New("text follows the object")
	}
	return members, nil
}

// get returns the value of a member, or "" if there is none.
func (o object) get(name string) string {
	for _, m := range o {
		if m.name == name {
			return m.value
		}
	}
	return ""
}

// format spells o as Bazel does an object that lies inside depth others.
func (o object) format(depth int) string {
	if len(o) == 0 {
		return "{}"
	}
	indent := "\n" + strings.Repeat("  ", depth)
	var text strings.Builder
	before := "{"
	for _, m := range o {
		text.WriteString(before + indent + "  " + quote(m.name) + ": " + m.value)
		before = ","
	}
	return text.String() + indent + "}"
}

// quote spells a JSON string, with no escapes for HTML.
func quote(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // neither a string nor a Builder can fail
	return strings.TrimSuffix(quoted.String(), "\n")
}

// unmarshal decodes a value that may be absent.
func unmarshal(value string, into any) error {
	if value == "" {
		return nil
	}
	return json.Unmarshal([]byte(value), into)
}
