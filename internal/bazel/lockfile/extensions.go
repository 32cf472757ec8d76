package lockfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"vendorer/internal/repo/repospec"
)

// Extension is what Bazel recorded of one evaluation of a module extension.
type Extension struct {
	// OS and Arch are where it was evaluated, if the extension depends on that.
	OS, Arch string

	// Code and Usages are its bzlTransitiveDigest and usagesDigest.
	Code, Usages string
	// Variables are those that it declared or read; an unset one is empty.
	Variables map[string]string
	// OtherInputs is set if it has inputs of a kind that is not given here.
	OtherInputs bool
	// Files maps the labels of the files that it read to their SHA-256 in hex.
	Files map[string]string
	// Mappings are the apparent repo names that it looked up.
	Mappings []Mapping
	Repos    []Repo
}

// Mapping is what an apparent name meant in the repo From.
type Mapping struct{ From, Apparent, Canonical string }

// Repo is one of an extension's generatedRepoSpecs.
type Repo struct {
	Name string // in the extension
	Spec repospec.Spec
}

// Extensions returns the entries of the extension with an ID as the lockfile
// spells it: one, or one for each platform, or none.
func (f *File) Extensions(id string) ([]Extension, error) {
	text, err := f.entry(extensionsMember, id)
	if err != nil {
		return nil, err
	}
	entries, err := parseObject(text)
	extensions := make([]Extension, len(entries))
	for i := 0; err == nil && i < len(entries); i++ {
		extensions[i], err = parseExtension(entries[i])
	}
	if err != nil {
		return nil, f.badEntry(id, err)
	}
	return extensions, nil
}

func (f *File) entry(member, id string) (string, error) {
	if f == nil {
		return "", nil
	}
	entries, err := f.entries[member]()
	if err != nil {
		return "", f.badEntry(member, err)
	}
	return entries.get(id), nil
}

func (f *File) badEntry(name string, err error) error {
	return fmt.Errorf("%s: the entry %s is not valid: %w; delete it and let Bazel write it again", f.name, name, err)
}

func parseExtension(entry member) (Extension, error) {
	var fields struct {
		BzlTransitiveDigest, UsagesDigest   string
		EnvVariables, RecordedDirentsInputs map[string]string
		RecordedFileInputs                  map[string]string
		RecordedRepoMappingEntries          [][3]string
		RecordedInputs                      []string
		GeneratedRepoSpecs                  json.RawMessage
	}
	if err := unmarshal(entry.value, &fields); err != nil {
		return Extension{}, err
	}
	e := Extension{
		Code: fields.BzlTransitiveDigest, Usages: fields.UsagesDigest, Variables: fields.EnvVariables,
		OtherInputs: len(fields.RecordedDirentsInputs) > 0, Files: fields.RecordedFileInputs,
	}
	for factor := range strings.SplitSeq(entry.name, ",") {
		if os, ok := strings.CutPrefix(factor, "os:"); ok {
			e.OS = os
		} else if arch, ok := strings.CutPrefix(factor, "arch:"); ok {
			e.Arch = arch
		}
	}
	for _, m := range fields.RecordedRepoMappingEntries {
		e.Mappings = append(e.Mappings, Mapping{m[0], m[1], m[2]})
	}
	for _, input := range fields.RecordedInputs {
		e.addInput(input)
	}
	specs, err := parseObject(string(fields.GeneratedRepoSpecs))
	if err != nil {
		return Extension{}, err
	}
	for _, m := range specs {
		spec, err := parseSpec(m.value)
		if err != nil {
			return Extension{}, fmt.Errorf("repo %s: %w", m.name, err)
		}
		e.Repos = append(e.Repos, Repo{m.name, spec})
	}
	return e, nil
}

// addInput takes one of the later spelling of inputs, "KIND:NAME VALUE".
func (e *Extension) addInput(input string) {
	kind, rest, _ := strings.Cut(input, ":")
	name, value, _ := strings.Cut(rest, " ")
	unescape := strings.NewReplacer(`\s`, " ", `\n`, "\n", `\\`, `\`, `\0`, "")
	name, value = unescape.Replace(name), unescape.Replace(value)
	switch kind {
	case "FILE":
		if e.Files == nil {
			e.Files = map[string]string{}
		}
		e.Files[name] = value
	case "REPO_MAPPING":
		from, apparent, _ := strings.Cut(name, ",")
		e.Mappings = append(e.Mappings, Mapping{from, apparent, value})
	case "ENV":
		if e.Variables == nil {
			e.Variables = map[string]string{}
		}
		e.Variables[name] = value
	default:
		e.OtherInputs = true
	}
}

func parseSpec(text string) (repospec.Spec, error) {
	var fields struct {
		BzlFile, RuleClassName string // the earlier spelling of RepoRuleID
		RepoRuleID             string
		Attributes             json.RawMessage
	}
	if err := unmarshal(text, &fields); err != nil {
		return repospec.Spec{}, err
	}
	spec := repospec.Spec{Rule: repospec.Rule{File: fields.BzlFile, Name: fields.RuleClassName}}
	if id := fields.RepoRuleID; id != "" {
		i := strings.LastIndex(id, "%")
		spec.Rule = repospec.Rule{File: id[:max(i, 0)], Name: id[i+1:]}
	}
	if spec.Rule.Name == "" {
		return repospec.Spec{}, errors.New("it has neither repoRuleId nor ruleClassName")
	}
	attrs, err := parseObject(string(fields.Attributes))
	if err != nil {
		return repospec.Spec{}, err
	}
	for _, attr := range attrs {
		value, err := parseValue(attr.value, attrString)
		if err != nil {
			return repospec.Spec{}, fmt.Errorf("attribute %s: %w", attr.name, err)
		}
		if attr.name != "name" {
			spec.Attrs = append(spec.Attrs, repospec.Attr{Name: attr.name, Value: value})
		}
	}
	return spec, nil
}
