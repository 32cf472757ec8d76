package modquery

import (
	"cmp"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// repositoryMessage returns a repo as the message Repository of Bazel's build.proto.
func (r *run) repositoryMessage(named namedRepo, repo Repo) (m message) {
	m.set(1, "canonicalName", text(named.canonical))
	m.set(2, "repoRuleName", text(repo.Spec.Rule.Name))
	if file := repo.Spec.Rule.File; file != "" {
		if !r.graph.Release.ShowRepoLoads && strings.HasPrefix(file, "@@//") {
			file = file[len("@@"):]
		}
		m.set(3, "repoRuleBzlLabel", text(file))
	}
	if !strings.HasPrefix(named.title, "@") {
		m.set(5, "moduleKey", text(named.title))
	} else if !strings.HasPrefix(named.title, "@@") {
		m.set(4, "apparentName", text(named.title))
	}
	if repo.Name != "" {
		m.set(6, "originalName", text(repo.Name))
	}
	var attributes []encoded
	for _, attr := range r.attributesOf(repo) {
		attributes = append(attributes, attributeMessage(attr).encoded())
	}
	m.repeat(7, "attribute", attributes)
	return m
}

// attributesOf lists all the attributes of a repo, with Bazel's inner names and order.
func (r *run) attributesOf(repo Repo) []bzl.RepoAttr {
	if repo.Rule == nil {
		return attributesWithoutRule(repo.Spec)
	}
	release, rule := r.graph.Release, repo.Spec.Rule
	attrs := slices.DeleteFunc(repo.Rule.RepoAttrs(repo.Spec, release.Starlark), func(attr bzl.RepoAttr) bool {
		return !attr.Given && rule.IsPlain() && slices.Contains(strings.Fields(release.AbsentAttrs), strings.TrimPrefix(rule.Name, "new_")+"."+attr.Name)
	})
	if !release.LeanAttr {
		attrs = append(attrs, bzl.RepoAttr{Name: "_local", Kind: "bool", Value: starlark.Bool(repo.Rule.Local)})
	}
	for i := range attrs {
		if !slices.Contains(repo.Rule.AttrOrder(), attrs[i].Name) {
			attrs[i] = asInherited(attrs[i])
		}
		if rest, private := strings.CutPrefix(attrs[i].Name, "_"); private {
			attrs[i].Name = "$" + rest
		}
	}
	if !release.LeanAttr {
		slices.SortFunc(attrs, func(a, b bzl.RepoAttr) int { return cmp.Compare(a.Name, b.Name) })
	}
	return attrs
}

// nodepList is the kind of a list of labels that are no dependencies.
const nodepList = "nodep_label_list"

// asInherited returns an attribute that all rules have as Bazel reports it.
func asInherited(attr bzl.RepoAttr) bzl.RepoAttr {
	switch attr.Name {
	case "_action_listener":
		attr.Name = ":action_listener"
	case "transitive_configs":
		attr.Kind = nodepList
	case "visibility":
		if attr.Kind = nodepList; !attr.Given {
			attr.Value = starlark.Tuple{starlark.String("//visibility:private")}
		}
	case "deprecation":
		if !attr.Given {
			attr.Value = starlark.None
		}
	}
	return attr
}

// attributesWithoutRule lists the attributes of a native rule, or of a call that is
// known only from the lockfile, whose kinds then follow from their values.
func attributesWithoutRule(spec repospec.Spec) (attrs []bzl.RepoAttr) {
	for _, attr := range spec.Attrs {
		attrs = append(attrs, bzl.RepoAttr{Name: attr.Name, Kind: kindOf(attr.Value), Value: attr.Value, Given: true})
	}
	if spec.Rule.File == "" {
		attrs = append(attrs, bzl.RepoAttr{Name: "repo_mapping", Kind: "string_dict", Value: starlark.None})
		for _, name := range []string{"generator_function", "generator_location", "generator_name"} {
			attrs = append(attrs, bzl.RepoAttr{Name: name, Kind: "string", Value: starlark.String("")})
		}
		slices.SortFunc(attrs, func(a, b bzl.RepoAttr) int { return cmp.Compare(a.Name, b.Name) })
	}
	return attrs
}

func kindOf(value starlark.Value) string {
	switch value := value.(type) {
	case starlark.Bool, starlark.Int, label.Label:
		return strings.ToLower(value.Type())
	case *starlark.Dict:
		if value.Len() == 0 {
			return "string_dict"
		}
		switch first := value.Items()[0]; {
		case kindOf(first[0]) == "label":
			return "label_keyed_string_dict"
		case kindOf(first[1]) == "label":
			return "string_keyed_label_dict"
		default:
			return kindOf(first[1]) + "_dict"
		}
	case starlark.Iterable:
		for element := range starlark.Elements(value) {
			return kindOf(element) + "_list"
		}
		return "string_list"
	}
	return "string"
}

// attributeType is how the message Attribute holds a kind of attribute.
type attributeType struct {
	number int    // of the value in the enum Discriminator
	name   string // of that value
	field  uint64 // the number of the field for the attribute's value
	json   string // the name of that field
	nodep  bool   // the field nodep is set
}

var attributeTypes = map[string]attributeType{
	"int":                     {1, "INTEGER", 3, "intValue", false},
	"string":                  {2, "STRING", 5, "stringValue", true},
	"label":                   {3, "LABEL", 5, "stringValue", true},
	"output":                  {4, "OUTPUT", 5, "stringValue", false},
	"string_list":             {5, "STRING_LIST", 6, "stringListValue", true},
	nodepList:                 {5, "STRING_LIST", 6, "stringListValue", true},
	"label_list":              {6, "LABEL_LIST", 6, "stringListValue", true},
	"output_list":             {7, "OUTPUT_LIST", 6, "stringListValue", false},
	"string_dict":             {10, "STRING_DICT", 8, "stringDictValue", false},
	"label_list_dict":         {12, "LABEL_LIST_DICT", 11, "stringListDictValue", false}, // not the field of that name
	"string_list_dict":        {13, "STRING_LIST_DICT", 11, "stringListDictValue", false},
	"bool":                    {14, "BOOLEAN", 14, "booleanValue", false},
	"int_list":                {16, "INTEGER_LIST", 17, "intListValue", false},
	"string_keyed_label_dict": {19, "LABEL_DICT_UNARY", 19, "labelDictUnaryValue", true},
	"label_keyed_string_dict": {21, "LABEL_KEYED_STRING_DICT", 22, "labelKeyedStringDictValue", true},
}

func attributeMessage(attr bzl.RepoAttr) (m message) {
	t := cmp.Or(attributeTypes[attr.Kind], attributeTypes[kindOf(attr.Value)])
	m.set(1, "name", text(attr.Name))
	m.set(2, "type", varint(t.number, `"`+t.name+`"`))
	m.setValue(t.field, t.json, attr.Value)
	if truth, ok := attr.Value.(starlark.Bool); ok { // it is given in three ways
		plain := boolean(bool(truth))
		m.set(3, "intValue", integer(int(plain.wire[0])))
		m.set(5, "stringValue", text(plain.json))
	}
	m.set(13, "explicitlySpecified", boolean(attr.Given))
	if t.nodep {
		m.set(20, "nodep", boolean(attr.Kind == nodepList))
	}
	slices.SortFunc(m, func(a, b field) int { return cmp.Compare(a.number, b.number) })
	return m
}

// setValue adds a field for a scalar, a list, or a dict as a list of entries.
func (m *message) setValue(number uint64, name string, value starlark.Value) {
	var items []encoded
	switch value := value.(type) {
	case starlark.NoneType:
	case *starlark.Dict:
		for key, item := range value.Entries() {
			var entry message
			entry.setValue(1, "key", key)
			entry.setValue(2, "value", item)
			items = append(items, entry.encoded())
		}
	case starlark.Iterable:
		for element := range starlark.Elements(value) {
			items = append(items, scalar(element))
		}
	default:
		m.set(number, name, scalar(value))
	}
	m.repeat(number, name, items)
}

func scalar(value starlark.Value) encoded {
	switch value := value.(type) {
	case starlark.Bool:
		return boolean(bool(value))
	case starlark.Int:
		n, _ := value.Int64() // an attribute has 32 bits
		return integer(int(n))
	case label.Label:
		return text(queryLabel(value))
	case starlark.String:
		return text(string(value))
	}
	return text(value.String())
}
