package resolve

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
)

// sourced is what a registry says of a selected module beyond its file.
type sourced struct {
	files    []RegistryFile
	warnings []string
	err      error

	yanked    bool
	reason    string
	yankedErr error
}

// readSources gives each selected module its Spec, and refuses yanked versions.
func (r *resolver) readSources() error {
	allowed, err := parseAllowedYanked(r.AllowYanked)
	if err != nil {
		return err
	}
	results := make([]sourced, len(r.graph.Modules))
	var reads sync.WaitGroup
	for i, m := range r.graph.Modules {
		if m.Override.IsNonRegistry() {
			m.Spec = m.Override.Spec
		} else if m.Registry != "" {
			s := &results[i]
			reads.Go(func() { s.err = r.readSource(m, s) })
			var known bool
			if s.reason, s.yanked, known = r.lockedYanked(m); !known {
				reads.Go(func() { s.reason, s.yanked, s.yankedErr = r.readYanked(m) })
			}
		}
	}
	reads.Wait()
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if err := r.checkYanked(results, allowed); err != nil {
		return err
	}
	for i, m := range r.graph.Modules {
		if results[i].err != nil {
			return neededBy(r.loaded(m), results[i].err)
		}
		r.record(results[i].files...)
		for _, warning := range results[i].warnings {
			r.Warn(warning)
		}
	}
	r.warnUnchecked(results)
	return nil
}

// loaded returns the load of a module. All loads have ended by now.
func (r *resolver) loaded(m *Module) *loaded { return r.loads.byKey[m.Key] }

func (r *resolver) readSource(m *Module, s *sourced) error {
	l := r.loaded(m)
	entry := registry.Module{
		Registry: l.registry, Key: m.Key, Mirrors: r.mirrorsOf(l.registry),
		ModuleFile: fetch.SHA256(l.files[len(l.files)-1].Data),
	}
	file, err := r.reader.Read(r.ctx, l.registry.File(m.Key, registry.SourceFile))
	if err != nil {
		return fmt.Errorf("reading the registry %s: %w", l.registry, err)
	} else if !file.Found {
		return fmt.Errorf("%s was not found, although the registry has its %s; add it to the registry", tried(file), modfile.FileName)
	}
	s.files = append(s.files, file)
	if entry.Source, err = registry.ParseSource(file.Data); err != nil {
		return fmt.Errorf("%s: %w", file.URL, err)
	}
	if entry.Source.Type != registry.GitType {
		if entry.Config, err = r.readConfig(l.registry, s); err != nil {
			return err
		}
	}
	spec, warnings, err := entry.Spec(r.Release)
	if err != nil {
		return fmt.Errorf("%s: %w", file.URL, err)
	}
	for _, warning := range slices.Concat(entry.Source.Warnings, warnings) {
		s.warnings = append(s.warnings, file.URL+" "+warning)
	}
	if !r.Release.SourceMirrorURLs {
		m.SpareURLs = entry.Source.MirrorURLs
	}
	call := &modfile.Call{Spec: spec}
	if o := m.Override; o != nil && (len(o.Patches) > 0 || len(o.PatchCmds) > 0 || o.PatchStrip != 0) {
		if spec.Rule.IsLocal() {
			return fmt.Errorf("%s: the registry has it as a %s, which cannot be patched; edit that folder, and remove the patches", o.Pos, registry.LocalPathType)
		}
		if len(o.Patches) == 0 && len(o.PatchCmds) > 0 && !r.Release.LonePatchCmds {
			s.warnings = append(s.warnings, fmt.Sprintf("%s: Bazel %s ignores patch_cmds where there are no patches, but vendorer runs them; add a patch for the two to agree", o.Pos, r.Release.Version))
		}
		call.LocalPatches(o.Patches, o.PatchCmds, o.PatchStrip)
	}
	m.Spec = call.Spec
	return nil
}

func (r *resolver) readConfig(url registry.URL, s *sourced) (registry.Config, error) {
	file, err := r.reader.Read(r.ctx, url.Config())
	if err != nil {
		return registry.Config{}, fmt.Errorf("reading the registry %s: %w", url, err)
	}
	s.files = append(s.files, file)
	config, err := registry.ParseConfig(file.Data)
	if err != nil {
		return registry.Config{}, fmt.Errorf("%s: %w", file.URL, err)
	}
	return config, nil
}

// mirrorsOf returns the --module_mirrors of a registry.
func (r *resolver) mirrorsOf(url registry.URL) []string {
	var list string
	specific := false
	for _, value := range r.ModuleMirrors {
		text, mirrors, named := strings.Cut(value, "=")
		if !named || text == "" {
			if !specific {
				list = value[strings.Index(value, "=")+1:]
			}
		} else if parsed, err := registry.ParseURL(text, r.Root); err == nil && parsed == url {
			list, specific = mirrors, true
		}
	}
	return strings.FieldsFunc(list, isComma)
}

func isComma(c rune) bool { return c == ',' }
