package resolve

import (
	"errors"
	"fmt"
	"strings"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
)

// lockedYanked says whether a version is yanked, if the lockfile knows: unless
// it is refreshed, one in which the version is selected does.
func (r *resolver) lockedYanked(m *Module) (reason string, yanked, known bool) {
	url := registry.URL(m.Registry)
	if r.LockfileMode == lockfile.Refresh && !url.IsLocal() {
		return "", false, false
	}
	reason, yanked = r.locked.Yanked[m.String()]
	_, selected := r.locked.Hashes[url.File(m.Key, registry.SourceFile)]
	// In error mode, the missing source.json is about to be reported.
	return reason, yanked, yanked || selected || r.LockfileMode == lockfile.Error && !url.IsLocal()
}

// readYanked asks the registry whether a version is yanked.
func (r *resolver) readYanked(m *Module) (reason string, yanked bool, err error) {
	file, err := r.reader.ReadMutable(r.ctx, registry.URL(m.Registry).Metadata(m.Name))
	if err != nil {
		return "", false, err
	}
	metadata, err := registry.ParseMetadata(file.Data)
	if err != nil {
		return "", false, fmt.Errorf("%s: %w", file.URL, err)
	}
	reason, yanked = metadata.Yanked[m.Version]
	return reason, yanked, nil
}

func (r *resolver) checkYanked(results []sourced, allowed func(Key) bool) error {
	var problems []error
	for i, m := range r.graph.Modules {
		if !results[i].yanked {
			continue
		}
		r.graph.Yanked[m.Key] = results[i].reason
		if !allowed(m.Key) {
			problems = append(problems, neededBy(r.loaded(m), fmt.Errorf(
				"this version is yanked, for the reason %q; depend on a newer one, or pass --allow_yanked_versions=%s (or set BZLMOD_ALLOW_YANKED_VERSIONS)",
				results[i].reason, m.Key)))
		}
	}
	return errors.Join(problems...)
}

// warnUnchecked names the modules whose metadata could not be read. As in Bazel,
// they count as not yanked.
func (r *resolver) warnUnchecked(results []sourced) {
	var keys []string
	var first error
	for i, m := range r.graph.Modules {
		if err := results[i].yankedErr; err != nil {
			if keys = append(keys, m.String()); first == nil {
				first = err
			}
		}
	}
	if first != nil {
		r.Warn(fmt.Sprintf("could not check whether these versions are yanked: %s (%v); --lockfile_mode=refresh checks again", strings.Join(keys, ", "), first))
	}
}

func parseAllowedYanked(values []string) (func(Key) bool, error) {
	allowed := map[Key]bool{}
	for text := range strings.FieldsFuncSeq(strings.Join(values, ","), isComma) {
		if text == "all" {
			return func(Key) bool { return true }, nil
		}
		key, err := modfile.ParseKey(text)
		if err != nil {
			return nil, fmt.Errorf("--allow_yanked_versions: %w", err)
		}
		allowed[key] = true
	}
	return func(key Key) bool { return allowed[key] }, nil
}
