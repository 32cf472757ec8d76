package lockfile

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/release"
)

// Facts are what an extension has Bazel store for its next evaluation. The zero
// value stands for none. Two values are equal if they say the same.
type Facts struct {
	// JSON is an object, as Bazel spells it in the lockfile.
	JSON string
	// Version is the extension's facts_version. Facts of another one are not used.
	Version int
}

// factsDepth is how many objects lie around the facts of one extension.
const factsDepth = 2

// NewFacts returns the facts that a dict holds.
func NewFacts(value starlark.Value, version int) (Facts, error) {
	dict, ok := value.(*starlark.Dict)
	if !ok {
		return Facts{}, fmt.Errorf("got %s, want dict", value.Type())
	}
	text, err := formatFact(dict, factsDepth)
	if err != nil || text == "{}" {
		return Facts{}, err
	}
	return Facts{JSON: text, Version: version}, nil
}

// Dict returns the facts as an extension reads them, frozen.
func (f Facts) Dict() *starlark.Dict {
	value, _ := parseFact(f.JSON) // none gives an error
	if dict, ok := value.(*starlark.Dict); ok {
		return dict
	}
	return starlark.NewDict(0)
}

// Union returns the facts that either holds. Where they disagree, f wins.
func (f Facts) Union(other Facts) Facts {
	union, _ := NewFacts(uniteFacts(f.Dict(), other.Dict()), max(f.Version, other.Version)) // both are valid
	return union
}

func uniteFacts(first, second starlark.Value) starlark.Value {
	a, isDict := first.(*starlark.Dict)
	b, alsoDict := second.(*starlark.Dict)
	if !isDict || !alsoDict {
		return first
	}
	union := b.Union(a)
	for key, value := range a.Entries() {
		if other, found, _ := b.Get(key); found {
			_ = union.SetKey(key, uniteFacts(value, other)) // the key is a string
		}
	}
	return union
}

func parseFact(text string) (starlark.Value, error) {
	return parseValue(text, func(s string) starlark.Value { return starlark.String(decodedOnce(s)) })
}

// formatFact spells a value that lies inside depth objects and lists.
func formatFact(value starlark.Value, depth int) (string, error) {
	const deepest = 64 // a list may hold itself
	if depth > deepest {
		return "", fmt.Errorf("they are nested more than %d deep", deepest)
	}
	switch value := value.(type) {
	case starlark.NoneType:
		return "null", nil
	case starlark.Bool:
		return strconv.FormatBool(bool(value)), nil
	case starlark.Int:
		return value.String(), nil
	case starlark.Float:
		if math.IsInf(float64(value), 0) || math.IsNaN(float64(value)) {
			return "", fmt.Errorf("%s has no form in JSON", value)
		}
		return value.String(), nil
	case starlark.String:
		return quote(bytesAsCharacters(string(value))), nil
	case *starlark.Dict:
		return formatFactDict(value, depth)
	case *starlark.List, starlark.Tuple:
		return formatFactList(value.(starlark.Iterable), depth)
	}
	return "", fmt.Errorf("a %s cannot be stored; use dicts, lists, strings, numbers, booleans and None", value.Type())
}

func formatFactDict(dict *starlark.Dict, depth int) (string, error) {
	var members object
	for key, value := range dict.Entries() {
		name, ok := key.(starlark.String)
		if !ok {
			return "", fmt.Errorf("got the key %s, want a string", key)
		}
		if value == starlark.None { // Bazel leaves such a member out
			continue
		}
		text, err := formatFact(value, depth+1)
		if err != nil {
			return "", err
		}
		members = append(members, member{name: bytesAsCharacters(string(name)), value: text})
	}
	slices.SortFunc(members, func(a, b member) int { return strings.Compare(a.name, b.name) })
	return members.format(depth), nil
}

func formatFactList(list starlark.Iterable, depth int) (string, error) {
	indent := "\n" + strings.Repeat("  ", depth)
	var items []string
	for value := range starlark.Elements(list) {
		text, err := formatFact(value, depth+1)
		if err != nil {
			return "", err
		}
		items = append(items, indent+"  "+text)
	}
	if len(items) == 0 {
		return "[]", nil
	}
	return "[" + strings.Join(items, ",") + indent + "]", nil
}

// bytesAsCharacters undoes decodedOnce.
func bytesAsCharacters(text string) string {
	characters := make([]rune, len(text))
	for i := range len(text) {
		characters[i] = rune(text[i])
	}
	return string(characters)
}

// Facts returns the facts of the extension with an ID as the lockfile spells it.
func (f *File) Facts(id string) (Facts, error) {
	text, err := f.entry(factsMember, id)
	if text == "" {
		return Facts{}, err
	}
	spelled, err := f.entry(factsVersionsMember, id)
	if err != nil {
		return Facts{}, err
	}
	version, _ := strconv.Atoi(spelled) // Bazel leaves out version 0
	value, err := parseFact(text)
	if err != nil {
		return Facts{}, f.badEntry(id, err)
	}
	facts, err := NewFacts(value, version)
	if err != nil {
		return Facts{}, f.badEntry(id, err)
	}
	return facts, nil
}

// TakesFacts reports whether the lockfile has a place for facts, once it is updated for r.
func (f *File) TakesFacts(r release.Release) bool {
	if f.UsableBy(r) {
		return r.Facts && f.Version >= factsSince
	}
	return r.Facts && r.LockfileVersion >= factsSince
}

// WithFacts returns the lockfile with these facts, by the IDs of their extensions.
// Those of other extensions stay as they are.
func (f *File) WithFacts(all map[string]Facts) []byte {
	values, versions := map[string]string{}, map[string]string{}
	for id, facts := range all {
		if old, err := f.Facts(id); err == nil && old == facts {
			continue
		}
		values[id], versions[id] = facts.JSON, ""
		if facts.Version != 0 {
			versions[id] = strconv.Itoa(facts.Version)
		}
	}
	if len(values) == 0 || f.Version < factsSince {
		return f.data
	}
	earlier := []string{extensionsMember, yankedMember, hashesMember, versionMember}
	content := setMember(f.content, factsMember, f.withEntries(factsMember, values), earlier...)
	if f.Version >= factsVersionsSince {
		content = setMember(content, factsVersionsMember, f.withEntries(factsVersionsMember, versions), factsMember)
	}
	return f.form.Encode(content)
}

// withEntries spells a member with some of its entries replaced. An empty one is removed.
func (f *File) withEntries(name string, changed map[string]string) string {
	old, _ := f.entries[name]() // a member that is no object is replaced
	values := map[string]string{}
	for _, entry := range old {
		values[entry.name] = entry.value
	}
	maps.Copy(values, changed)
	ids := slices.Collect(maps.Keys(values))
	sortNames([]string{name}, ids)
	var entries object
	for _, id := range ids {
		if values[id] != "" {
			entries = append(entries, member{name: id, value: values[id]})
		}
	}
	return entries.format(1)
}
