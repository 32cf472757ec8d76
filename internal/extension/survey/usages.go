package survey

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"go.starlark.net/starlark"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/record"
)

// usagesDigest returns the digest of that name that Bazel would write in the lockfile for
// an extension, or "" if that cannot be worked out. It is a hash of JSON in UTF-16.
func usagesDigest(graph *resolve.Graph, e *resolve.Extension) string {
	if !graph.Release.Known || !graph.Release.UsagesDigest || e.Innate || e.IsIsolated() {
		return ""
	}
	var usages, modules, overrides []string
	for _, usage := range e.Usages {
		var tags []string
		for _, tag := range usage.Tags {
			var attrs []string
			for _, attr := range tag.Attrs {
				attrs = append(attrs, quote(attr.Name)+":"+usageValue(attr.Value))
			}
			tags = append(tags, fmt.Sprintf(`{"tagName":%s,"attributeValues":{%s},"devDependency":%t,"location":{"file":"<builtin>","line":0,"column":0}}`,
				quote(tag.Name), strings.Join(attrs, ","), tag.Dev))
		}
		module, key := usage.Module.File, quote(usage.Module.String())
		usages = append(usages, fmt.Sprintf(`%s:{"extensionBzlFile":%s,"extensionName":%s,"proxies":[],"tags":[%s],"repoOverrides":{}}`,
			key, quote(usage.BzlFile), quote(usage.Name), strings.Join(tags, ",")))
		modules = append(modules, fmt.Sprintf(`{"name":%s,"version":%s,"key":%s}`, quote(module.Name), quote(module.Version.String()), key))
	}
	for _, override := range e.Overrides {
		overrides = append(overrides, quote(override.Exported)+":"+quote(override.Canonical))
	}
	text := fmt.Sprintf(`{"extensionUsages":{%s},"extensionUniqueName":%s,"abridgedModules":[%s],"repoMappings":{},"repoOverrides":{%s}}`,
		strings.Join(usages, ","), quote(e.UniqueName), strings.Join(modules, ","), strings.Join(overrides, ","))
	var units []byte
	for _, c := range []byte(text) {
		if c > unicode.MaxASCII {
			return ""
		}
		units = append(units, c, 0)
	}
	sum := sha256.Sum256(units)
	return base64.StdEncoding.EncodeToString(sum[:])
}

// unspelled stands for a value whose spelling by Bazel is not known. Like any
// text that is not ASCII, it leaves the digest unknown.
const unspelled = "\xff"

func quote(text string) string { return strings.TrimSpace(record.Spell(text)) }

func usageValue(v starlark.Value) string {
	var parts []string
	switch v := v.(type) {
	case starlark.Bool:
		return strconv.FormatBool(bool(v))
	case starlark.Int:
		return v.String()
	case starlark.String:
		text := string(v)
		if strings.HasPrefix(text, "@@") || strings.HasPrefix(text, "'") && strings.HasSuffix(text, "'") {
			text = "'" + text + "'"
		}
		return quote(text)
	case *starlark.Dict:
		for key, element := range v.Entries() {
			parts = append(parts, usageValue(key)+":"+usageValue(element))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case starlark.Iterable:
		for element := range starlark.Elements(v) {
			parts = append(parts, usageValue(element))
		}
		return "[" + strings.Join(parts, ",") + "]"
	}
	return unspelled
}
