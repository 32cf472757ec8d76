package main

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"strings"

	"vendorer/internal/bazel/builtin"
)

// The fields of FlagCollection and FlagInfo, in bazel_flags.proto. Bazel 7 has
// none after flagRepeats.
const (
	flagInfos = 1

	flagName      = 1
	flagNegatable = 2
	flagRepeats   = 6
	flagOldName   = 11
	flagDefault   = 13
	flagConverter = 15
)

var (
	// helpPattern matches a flag in `help --long`: its name, type and default.
	helpPattern = regexp.MustCompile(`(?m)^  --(?:\[no\])?(\w+) (?:\[-\w\] )?\((.*?)(?:; default: "(.*)")?\)$`)
	// These match a converter's name, or a type in the help.
	labelType = regexp.MustCompile(`Label$|^LabelList$|^LabelOrderedSet$|^a (build target )?label\b|list of labels`)
	intType   = regexp.MustCompile(`^Integer$|^an integer(;|$)`)
	// javaValue matches a value that Java does not print as on a command line.
	javaValue = regexp.MustCompile(`^null$|[{(]`)
)

// flags fills in Flags and AutoloadDefault.
func (b *bazel) flags(ctx context.Context, table *builtin.Table) error {
	values, err := b.configuration(ctx)
	if err != nil {
		return err
	}
	help, _, err := b.run(ctx, "help", "build", "--long")
	if err != nil {
		return err
	}
	types, defaults := map[string]string{}, map[string]string{}
	for _, match := range helpPattern.FindAllStringSubmatch(help, -1) {
		types[match[1]] = match[2]
		if strings.Contains(match[0], `; default: "`) {
			defaults[match[1]] = match[3]
		}
	}
	encoded, _, err := b.run(ctx, "help", "flags-as-proto")
	if err != nil {
		return err
	}
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return err
	}

	table.Flags = map[string]builtin.Flag{}
	for _, info := range decode(string(data)).messages(flagInfos) {
		name := info.text(flagName)
		if info[flagConverter] != nil {
			types[name] = info.text(flagConverter)
		}
		if info[flagDefault] != nil {
			defaults[name] = info.text(flagDefault)
		}
		value, configured := values[name]
		if !configured || types[name] == "Void" { // which only expands to other flags
			continue
		}
		flag := builtin.Flag{Repeats: info.isSet(flagRepeats), OldName: info.text(flagOldName)}
		flag.Type = flagType(types[name], value, info.isSet(flagNegatable))
		var stated bool
		if flag.Default, stated = defaults[name]; !stated && !flag.Repeats && !javaValue.MatchString(value) {
			flag.Default = strings.NewReplacer(", ", ",", "@@", "@").Replace(strings.Trim(value, "[]"))
		}
		if flag.Type == builtin.Bool {
			flag.Default = value // the help may say "1"
		}
		table.Flags[name] = flag
	}
	table.AutoloadDefault = strings.FieldsFunc(defaults["incompatible_autoload_externally"], func(c rune) bool { return c == ',' })
	return settleFields(table)
}

// flagType tells a type from its description, if any, and a value as Java prints it.
func flagType(description, value string, negatable bool) builtin.FlagType {
	isList := strings.HasPrefix(value, "[")
	isLabel := labelType.MatchString(description) || strings.HasPrefix(strings.TrimPrefix(value, "["), "@@")
	switch {
	case negatable && (value == "true" || value == "false"):
		return builtin.Bool
	case isList && isLabel:
		return builtin.LabelList
	case isList:
		return builtin.List
	case isLabel:
		return builtin.Label
	case intType.MatchString(description) || description == "" && value != "" && strings.Trim(value, "-0123456789") == "":
		return builtin.Int
	}
	return builtin.String
}

// settleFields makes Fields agree with the flags of the release.
func settleFields(table *builtin.Table) error {
	for name, field := range table.Fields {
		flag, present := table.Flags[field.Flag]
		switch {
		case field.Flag == "":
		case !present: // the field outlived its flag, and is always None
			table.Fields[name] = builtin.Field{}
		case flag.Type == builtin.String && flag.Default == "" && field.Flag != "fdo_optimize": // Bazel 7 hides the type of an undocumented flag
			flag.Type = builtin.Label
			table.Flags[field.Flag] = flag
		}
		for _, other := range field.OnlyWith {
			if _, present := table.Flags[other]; !present {
				return fmt.Errorf("the field %s depends on --%s, which does not exist", name, other)
			}
		}
	}
	return nil
}

// configuration returns the options of a plain build's top-level configuration.
func (b *bazel) configuration(ctx context.Context) (map[string]string, error) {
	if _, _, err := b.run(ctx, "cquery", "//:empty"); err != nil {
		return nil, err
	}
	out, _, err := b.run(ctx, "config", "--dump_all", "--output=json")
	if err != nil {
		return nil, err
	}
	var configurations []struct {
		FragmentOptions []struct{ Options map[string]string }
	}
	if err := json.Unmarshal([]byte(out), &configurations); err != nil {
		return nil, err
	}
	fullest := map[string]string{} // the others are trimmed
	for _, configuration := range configurations {
		options := map[string]string{}
		for _, fragment := range configuration.FragmentOptions {
			maps.Copy(options, fragment.Options)
		}
		if len(options) > len(fullest) {
			fullest = options
		}
	}
	fullest["cpu"], fullest["host_cpu"] = "", "" // they describe this machine
	return fullest, nil
}
