package modfile

import (
	"errors"
	"fmt"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/version"
	"vendorer/internal/repo/repospec"
)

func (e *evaluator) addOverride(c call, o *Override) error {
	if !e.isMain() {
		return nil
	}
	o.Kind, o.Pos = OverrideKind(c.name), c.pos
	if earlier := e.overridden[o.Module]; earlier != nil {
		return fmt.Errorf("%s already has an override, at %s; keep only one", o.Module, earlier.Pos)
	}
	e.overridden[o.Module] = o
	e.file.Overrides = append(e.file.Overrides, o)
	return nil
}

// localPatches holds the parameters that three overrides share.
type localPatches struct {
	patches, commands stringList
	strip             int32
}

// unpack unpacks the given parameters and those of p, and returns the patches.
func (p *localPatches) unpack(e *evaluator, c call, pairs ...any) ([]label.Label, error) {
	err := c.unpack(0, append(pairs, "patches?", &p.patches, "patch_cmds", &p.commands, "patch_strip", &p.strip)...)
	labels := make([]label.Label, len(p.patches))
	for i := 0; err == nil && i < len(labels); i++ {
		labels[i], err = e.mainLabel(p.patches[i])
	}
	return labels, err
}

// mainLabel parses a label in an override, which sees only the main repo.
func (e *evaluator) mainLabel(text string) (label.Label, error) {
	parsed, err := label.Parse(text, label.Context{Resolve: func(name string) (string, bool) { return "", name == e.file.RepoName }})
	if err == nil && parsed.Invisible {
		err = fmt.Errorf("invalid label %q: an override can only use files of the main repo; copy the file there", text)
	}
	return parsed, err
}

func (e *evaluator) singleVersionOverride(c call) (err error) {
	var p localPatches
	o := &Override{}
	o.Patches, err = p.unpack(e, c, "module_name", nameParameter{&o.Module}, "version?", versionParameter{&o.Version}, "registry", &o.Registry)
	if err != nil {
		return err
	}
	o.PatchCmds, o.PatchStrip = p.commands, int(p.strip)
	return e.addOverride(c, o)
}

func (e *evaluator) multipleVersionOverride(c call) error {
	var versions stringList
	o := &Override{}
	if err := c.unpack(0, "module_name", nameParameter{&o.Module}, "versions", &versions, "registry?", &o.Registry); err != nil {
		return err
	}
	if len(versions) < 2 {
		return errors.New("multiple_version_override needs at least 2 versions; for one, use single_version_override")
	}
	for _, text := range versions {
		parsed, err := version.Parse(text)
		if err != nil {
			return err
		}
		o.Versions = append(o.Versions, parsed)
	}
	return e.addOverride(c, o)
}

func (e *evaluator) localPathOverride(c call) error {
	var name, path string
	if err := c.unpack(0, "module_name", nameParameter{&name}, "path", &path); err != nil {
		return err
	}
	return e.addOverride(c, &Override{Module: name, Spec: LocalSpec(e.Release, path)})
}

func (e *evaluator) archiveOverride(c call) error {
	rule := NewCall(repospec.HTTPFile, "http_archive")
	if e.Release.OverrideKwargs {
		return e.ruleOverride(c, rule)
	}
	var p localPatches
	var name, integrity, stripPrefix string
	var given starlark.Value
	patches, err := p.unpack(e, c, "module_name", nameParameter{&name}, "urls", &given, "integrity?", &integrity, "strip_prefix", &stripPrefix)
	if err != nil {
		return err
	}
	var urls stringList
	if err := urls.Unpack(listed(given)); err != nil {
		return fmt.Errorf(`%s: for parameter "urls": %w`, c.name, err)
	}
	rule.Strings("urls", urls)
	rule.Set("integrity", starlark.String(integrity))
	rule.Set("strip_prefix", starlark.String(stripPrefix))
	rule.LocalPatches(patches, p.commands, int(p.strip))
	return e.addOverride(c, &Override{Module: name, Spec: rule.Spec})
}

// listed makes a list of a single string.
func listed(value starlark.Value) starlark.Value {
	if _, ok := value.(starlark.String); ok {
		return starlark.NewList([]starlark.Value{value})
	}
	return value
}

func (e *evaluator) gitOverride(c call) error {
	rule := NewCall(repospec.GitFile, "git_repository")
	if e.Release.OverrideKwargs {
		return e.ruleOverride(c, rule)
	}
	var p localPatches
	var name, remote, commit, stripPrefix string
	var submodules bool
	patches, err := p.unpack(e, c, "module_name", nameParameter{&name}, "remote", &remote, "commit?", &commit,
		"init_submodules", &submodules, "strip_prefix", &stripPrefix)
	if err != nil {
		return err
	}
	rule.NonEmpty("remote", remote)
	rule.NonEmpty("commit", commit)
	if len(patches) > 0 {
		rule.labels("patches", patches)
	}
	if len(p.commands) > 0 {
		rule.Strings("patch_cmds", p.commands)
	}
	rule.patchArgs(int(p.strip))
	rule.Set("init_submodules", starlark.Bool(submodules))
	rule.Set("recursive_init_submodules", starlark.Bool(submodules))
	rule.NonEmpty("strip_prefix", stripPrefix)
	return e.addOverride(c, &Override{Module: name, Spec: rule.Spec})
}

// ruleOverride passes every argument but module_name on to the rule.
func (e *evaluator) ruleOverride(c call, rule *Call) error {
	var name string
	known, attrs := c.split("module_name")
	if err := known.unpack(0, "module_name", nameParameter{&name}); err != nil || !e.isMain() {
		return err
	}
	for _, attr := range attrs {
		value, err := e.ruleAttr(attr)
		if err != nil {
			return fmt.Errorf("%s: for parameter %q: %w", c.name, attr.Name, err)
		}
		rule.Set(attr.Name, value)
	}
	return e.addOverride(c, &Override{Module: name, Spec: rule.Spec})
}

// ruleAttr parses the labels in an attribute of http_archive or git_repository.
func (e *evaluator) ruleAttr(attr repospec.Attr) (starlark.Value, error) {
	switch attr.Name {
	case "name":
		return nil, errors.New("the repo's name follows from module_name; remove it")
	case "urls":
		return listed(attr.Value), nil
	case "patches", "build_file", "workspace_file", "files", "sparse_checkout_file":
		return e.withLabels(attr.Value, true)
	}
	return attr.Value, nil
}

// withLabels parses a string as a label; at the top, also the items of a list
// and the values of a dict.
func (e *evaluator) withLabels(value starlark.Value, top bool) (starlark.Value, error) {
	if text, ok := value.(starlark.String); ok {
		return e.mainLabel(string(text))
	}
	if dict, ok := value.(*starlark.Dict); ok && top {
		converted := starlark.NewDict(dict.Len())
		for key, item := range dict.Entries() {
			item, err := e.withLabels(item, false)
			if err != nil {
				return nil, err
			}
			_ = converted.SetKey(key, item) // it was a key before
		}
		return converted, nil
	}
	if list, ok := value.(starlark.Iterable); ok && top {
		var converted []starlark.Value
		for item := range starlark.Elements(list) {
			item, err := e.withLabels(item, false)
			if err != nil {
				return nil, err
			}
			converted = append(converted, item)
		}
		return starlark.NewList(converted), nil
	}
	if value == starlark.None && top {
		return value, nil
	}
	return nil, fmt.Errorf("got %s, want a label", value.Type())
}
