package localregistry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vendorer/internal/fsutil/textfile"
)

// object is a JSON file that is being edited. Its other members, their order,
// and the file's encoding and line endings are kept.
type object struct {
	text    textfile.Text
	members []member
}

type member struct {
	name  string
	value json.RawMessage
}

// readObject reads a JSON object from a file, which may be missing or blank.
func (r Registry) readObject(path string) (*object, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	o := &object{}
	if o.text, err = textfile.Decode(data); err == nil && strings.TrimSpace(o.text.Content) != "" {
		err = o.parse()
	}
	if err != nil {
		return nil, fmt.Errorf("%s cannot be edited without loss: %w; make it a plain JSON object with no comments", r.short(path), err)
	}
	return o, nil
}

func (o *object) parse() error {
	if err := json.Unmarshal([]byte(o.text.Content), new(map[string]json.RawMessage)); err != nil {
		return err
	}
	decoder := json.NewDecoder(strings.NewReader(o.text.Content))
	_, err := decoder.Token()
	for err == nil && decoder.More() {
		var (
			m    member
			name json.Token
		)
		if name, err = decoder.Token(); err == nil {
			m.name, _ = name.(string)
			err = decoder.Decode(&m.value)
		}
		o.members = append(o.members, m)
	}
	return err
}

func (o *object) index(name string) int {
	return slices.IndexFunc(o.members, func(m member) bool { return m.name == name })
}

func (o *object) set(name string, value json.RawMessage) {
	if i := o.index(name); i >= 0 {
		o.members[i].value = value
	} else {
		o.members = append(o.members, member{name, value})
	}
}

func (o *object) setDefault(name string, value json.RawMessage) {
	if o.index(name) < 0 {
		o.set(name, value)
	}
}

// encode indents by four spaces, as the central registry does.
func (o *object) encode() ([]byte, error) {
	var members []string
	for _, m := range o.members {
		members = append(members, string(toJSON(m.name))+":"+string(m.value))
	}
	var out bytes.Buffer
	err := json.Indent(&out, []byte("{"+strings.Join(members, ",")+"}\n"), "", "    ")
	return o.text.Encode(out.String()), err
}

func toJSON[T string | []string](value T) json.RawMessage {
	data, _ := json.Marshal(value) // strings always encode
	return data
}
