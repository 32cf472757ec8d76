package moduleedit

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/repo/repospec"
)

// call is an evaluated override, tag, or call of a rule from use_repo_rule.
type call struct {
	target Target
	rule   string // the directive, or the name of the tag or rule
	plain  bool   // it is known to take patches as Bazel's own rules do
	pos    modfile.Position
	attrs  map[string]starlark.Value
}

// callsOf returns the calls of a module. No tag has a target but the one for wanted.
func callsOf(module *modfile.File, wanted Target) []call {
	var calls []call
	for _, o := range module.Overrides {
		attrs := o.Spec.Attrs
		if !o.IsNonRegistry() {
			rule := modfile.NewCall("", "")
			rule.LocalPatches(o.Patches, o.PatchCmds, o.PatchStrip)
			rule.Strings("source", []string{o.Registry, fmt.Sprint(o.Version, o.Versions)})
			attrs = rule.Attrs
		}
		calls = append(calls, call{Target{Module: o.Module}, string(o.Kind), true, o.Pos, byName(attrs)})
	}
	for _, usage := range module.Usages {
		for _, tag := range usage.Tags {
			c := call{rule: tag.Name, pos: tag.Pos, attrs: byName(tag.Attrs)}
			switch tagged := wanted.Tagged; {
			case usage.Innate:
				c.rule, c.target.Repo = tag.RuleName, c.text("name")
				c.plain = repospec.Rule{File: "@@" + strings.TrimLeft(tag.RuleFile, "@"), Name: tag.RuleName}.IsPlain()
			case tagged.proxyIn(usage) != nil && tagged.isFor(&c) && find(calls, wanted) == nil:
				if c.target, c.plain = wanted, true; tagged.Keys != nil {
					tagged.narrow(&c)
				}
			}
			calls = append(calls, c)
		}
	}
	return calls
}

func byName(attrs []repospec.Attr) map[string]starlark.Value {
	values := map[string]starlark.Value{}
	for _, attr := range attrs {
		if attr.Value != starlark.None {
			values[attr.Name] = attr.Value
		}
	}
	return values
}

func find(calls []call, target Target) *call {
	if i := slices.IndexFunc(calls, func(c call) bool { return c.target == target }); i >= 0 {
		return &calls[i]
	}
	return nil
}

// textOf returns a string as it is, and a label of the main repo as //package:name.
func textOf(value starlark.Value) string {
	switch value := value.(type) {
	case nil:
		return ""
	case starlark.String:
		return string(value)
	case label.Label:
		return strings.TrimPrefix(value.String(), "@@")
	}
	return value.String()
}

func (c *call) text(name string) string { return textOf(c.attrs[name]) }

// list returns the items of a list, or the keys of a dict.
func (c *call) list(name string) []string {
	var items []string
	if values, ok := c.attrs[name].(starlark.Iterable); ok {
		for value := range starlark.Elements(values) {
			items = append(items, textOf(value))
		}
	}
	return items
}

// equal compares two calls in all but their place and the attributes named.
func (c *call) equal(other *call, except ...string) bool {
	texts := func(c *call) map[string]string {
		texts := map[string]string{}
		for name := range c.attrs {
			if !slices.Contains(except, name) {
				texts[name] = c.text(name)
			}
		}
		return texts
	}
	return c.target == other.target && c.rule == other.rule && maps.Equal(texts(c), texts(other))
}

func (c *call) checkTakesPatches() error {
	switch {
	case c.rule == string(modfile.MultipleVersion):
		return fmt.Errorf("%s has a multiple_version_override, which takes no patches; keep the pin, or patch the version in a registry of your own", c.target)
	case c.rule == string(modfile.LocalPath):
		return fmt.Errorf("%s has a local_path_override, which takes no patches; edit its folder instead", c.target)
	case !c.plain:
		return fmt.Errorf("%s is made by %s, and %w", c.target, c.rule, ErrNoPlace)
	case c.rule == "http_file" || c.rule == "http_jar":
		return fmt.Errorf("%s is made by %s, and patches can only be added to Bazel's own http_archive and git_repository; keep the pin", c.target, c.rule)
	case c.text("patch_directory") != "":
		return fmt.Errorf("the patches of %s apply in its patch_directory, not at its top; keep the pin, or add the output of vendorer diff by hand", c.target)
	}
	return nil
}

var (
	stripArg = regexp.MustCompile(`^(?:-p|--strip=) ?(\d{1,3})$`)
	// harmlessArg matches the arguments of patch and git that change neither
	// where nor in which direction a patch that fits is applied.
	harmlessArg = regexp.MustCompile(`^(apply|-[flNstuv]+|-F ?\d+|--(binary|batch|force|forward|fuzz=\d+|ignore-whitespace|no-backup-if-mismatch|quiet|silent|unified|verbose))$`)
)

// strip returns the strip level of the call's patches, and whether a program
// applies them. The last -p wins, and patch_strip counts as the first.
func (c *call) strip() (level int, tool bool, err error) {
	program := c.text("patch_tool")
	if name := path.Base(program); program != "" && name != "patch" && name != "gpatch" && name != "git" {
		return 0, false, fmt.Errorf("what the patch_tool %q makes of a patch is not known; keep the pin, or add the output of vendorer diff by hand", program)
	}
	tool = program != ""
	level, err = strconv.Atoi(c.text("patch_strip"))
	stated := err == nil
	for args := c.list("patch_args"); len(args) > 0; args = args[1:] {
		arg := args[0]
		tool = tool || !strings.HasPrefix(arg, "-p")
		if (arg == "-p" || arg == "-F") && len(args) > 1 {
			arg, args, tool = arg+args[1], args[1:], true
		}
		if m := stripArg.FindStringSubmatch(arg); m != nil {
			level, _ = strconv.Atoi(m[1]) // the pattern matched digits
			stated = true
		} else if !harmlessArg.MatchString(arg) {
			return 0, false, fmt.Errorf("%q in patch_args would apply to the new patch too; remove it, or keep the pin", arg)
		}
	}
	if tool && !stated {
		return 0, false, errors.New(`the patch tool is given no strip level; add one to patch_args, such as "-p1"`)
	}
	return level, tool, nil
}
