package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/repospec"
)

// Attr is a repospec.Attr that can be stored: as {NAME: VALUE}.
type Attr repospec.Attr

// value is an attribute's value in JSON. None, bools, ints, text and lists are
// themselves; the rest is a tagged object.
type value struct{ starlark.Value }

type tagged struct {
	Label string     `json:"label,omitempty"`
	Bytes []byte     `json:"bytes,omitempty"` // a string that is not UTF-8
	Dict  [][2]value `json:"dict,omitzero"`
}

// MarshalJSON implements json.Marshaler.
func (a Attr) MarshalJSON() ([]byte, error) { return compact(map[string]value{a.Name: {a.Value}}), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (a *Attr) UnmarshalJSON(data []byte) error {
	var one map[string]value
	if err := json.Unmarshal(data, &one); err != nil {
		return err
	}
	if len(one) != 1 {
		return errors.New("want one attribute in an object")
	}
	for name, v := range one {
		a.Name, a.Value = name, v.Value
	}
	return nil
}

func (v value) MarshalJSON() ([]byte, error) {
	switch v := v.Value.(type) {
	case starlark.Bool:
		return compact(bool(v)), nil
	case starlark.Int:
		return []byte(v.String()), nil
	case starlark.String:
		if !utf8.ValidString(string(v)) {
			return compact(tagged{Bytes: []byte(v)}), nil
		}
		return compact(string(v)), nil
	case label.Label:
		return compact(tagged{Label: v.String()}), nil
	case *starlark.Dict:
		pairs := [][2]value{}
		for key, element := range v.Entries() {
			pairs = append(pairs, [2]value{{key}, {element}})
		}
		return compact(tagged{Dict: pairs}), nil
	case starlark.Iterable:
		list := []value{}
		for element := range starlark.Elements(v) {
			list = append(list, value{element})
		}
		return compact(list), nil
	}
	return []byte("null"), nil
}

func (v *value) UnmarshalJSON(data []byte) (err error) {
	switch data[0] {
	case 'n':
		v.Value = starlark.None
	case 't', 'f':
		v.Value = starlark.Bool(data[0] == 't')
	case '"':
		var text string
		err = json.Unmarshal(data, &text)
		v.Value = starlark.String(text)
	case '[':
		var list []value
		err = json.Unmarshal(data, &list)
		elements := make([]starlark.Value, len(list))
		for i, element := range list {
			elements[i] = element.Value
		}
		v.Value = starlark.NewList(elements)
	case '{':
		var object tagged
		if err = json.Unmarshal(data, &object); err == nil {
			v.Value, err = object.value()
		}
	default:
		var n int64
		err = json.Unmarshal(data, &n)
		v.Value = starlark.MakeInt64(n)
	}
	return err
}

func (t tagged) value() (starlark.Value, error) {
	switch {
	case t.Label != "":
		return label.Parse(t.Label, label.Context{})
	case t.Bytes != nil:
		return starlark.String(t.Bytes), nil
	}
	dict := starlark.NewDict(len(t.Dict))
	for _, pair := range t.Dict {
		if pair[1].Value == nil {
			return nil, errors.New("an entry of a dict is not a pair")
		}
		if err := dict.SetKey(pair[0].Value, pair[1].Value); err != nil {
			return nil, fmt.Errorf("a key of a dict: %w", err)
		}
	}
	return dict, nil
}

// MapTexts returns v with each string in it passed through f.
func MapTexts(v starlark.Value, f func(string) string) starlark.Value {
	switch v := v.(type) {
	case starlark.String:
		return starlark.String(f(string(v)))
	case *starlark.Dict:
		mapped := starlark.NewDict(v.Len())
		for key, element := range v.Entries() {
			_ = mapped.SetKey(MapTexts(key, f), MapTexts(element, f)) // it was a key before
		}
		return mapped
	case starlark.Iterable:
		var mapped []starlark.Value
		for element := range starlark.Elements(v) {
			mapped = append(mapped, MapTexts(element, f))
		}
		return starlark.NewList(mapped)
	}
	return v
}

var credentialAttr = regexp.MustCompile(`(^|_)(auth|netrc|password)($|_)`)

// IsCredential reports whether an attribute says only how to log in.
func IsCredential(attr repospec.Attr) bool { return credentialAttr.MatchString(attr.Name) }
