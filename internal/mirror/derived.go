package mirror

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"vendorer/fetch"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/mirror/store"
)

// NewMetadata returns the entry for a module's metadata.json, given the
// registry's own. For nil data it keeps what the mirror knew of that.
func NewMetadata(url string, data []byte) (*Entry, error) {
	url, err := CleanURL(url)
	if err != nil {
		return nil, err
	}
	e := &Entry{Kind: Metadata, URL: url}
	if data == nil {
		return e, nil
	}
	parsed, err := registry.ParseMetadata(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", url, err)
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(data, &fields) != nil || fields == nil {
		// Bazel reads looser JSON than this does. Of such a file, keep what it uses.
		reasons := map[string]string{}
		for yanked, reason := range parsed.Yanked {
			reasons[yanked.String()] = reason
		}
		fields = map[string]json.RawMessage{}
		if fields["yanked_versions"], err = json.Marshal(reasons); err != nil {
			return nil, err
		}
	}
	delete(fields, "versions")
	e.Upstream = bytes.TrimSpace(marshal(fields, ""))
	return e, nil
}

func marshal(fields map[string]json.RawMessage, indent string) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	_ = encoder.Encode(fields) // each value came from a parser or an encoder
	return out.Bytes()
}

func yanked(metadata *Entry) map[string]string {
	var upstream struct {
		Yanked map[string]string `json:"yanked_versions"`
	}
	if metadata != nil {
		_ = json.Unmarshal(metadata.Upstream, &upstream) // only shown to people; Bazel gets the field as it is
	}
	return upstream.Yanked
}

// followers returns the names of the written files that may change with
// entries that are added to x.
func (x *Index) followers(added map[Name]*Entry) map[Name]bool {
	names := map[Name]bool{}
	for key := range listings(packageFiles(added)) {
		names[Name(key)] = true
	}
	for name, e := range added {
		names[name] = true
		if repository, _ := splitGitFile(e); repository != "" {
			names[Name(repository+"/"+gitRefs)], names[Name(repository+"/"+gitPacks)] = true, true
		}
		for _, touched := range append([]Name{name}, x.views().neededBy[name]...) {
			if file := SplitRegistryFile(string(touched)); file.Module != "" {
				names[Name(file.Sibling(MetadataFile))] = true
			}
		}
	}
	return names
}

func (e *Entry) derived() bool { return e.Kind == Metadata || e.Kind == GitList }

// render returns the bytes of a file that follows from the index.
func (m *Mirror) render(ctx context.Context, index *Index, e *Entry) ([]byte, error) {
	if e.Kind == GitList {
		repository, list := splitGitList(e.Name())
		files := index.views().git[repository]
		lists, err := fetch.GitIndex(slices.Sorted(maps.Keys(files)), func(file string) ([]byte, error) {
			return store.ReadFile(ctx, m.Store, index.Get(files[file]).Key())
		})
		return lists[list], err
	}
	fields := map[string]json.RawMessage{"yanked_versions": []byte("{}")}
	if len(e.Upstream) > 0 {
		if err := json.Unmarshal(e.Upstream, &fields); err != nil {
			return nil, err
		}
	}
	versions, err := json.Marshal(index.module(e.Name()).Versions)
	fields["versions"] = versions
	return marshal(fields, "    "), err
}

// derive rewrites the chosen files that follow from the index. It goes on
// until the index stood still meanwhile: whichever writer writes a file last
// has then seen the entries of all the others.
func (w *Writer) derive(ctx context.Context, chosen func(Name) bool) error {
	for done := (*Index)(nil); ; {
		index, err := w.Refresh(ctx)
		if err != nil || index == done {
			return err
		}
		if err := w.deriveFrom(ctx, index, chosen); err != nil {
			return err
		}
		done = index
	}
}

func (w *Writer) deriveFrom(ctx context.Context, index *Index, chosen func(Name) bool) error {
	if err := w.writeListings(ctx, index, chosen); err != nil {
		return err
	}
	var entries []*Entry
	for name, e := range index.entries {
		if e.derived() && chosen(name) {
			entries = append(entries, e)
		}
	}
	return Each(ctx, entries, func(ctx context.Context, e *Entry) error {
		data, err := w.render(ctx, index, e)
		if err != nil && e.Kind == GitList && ctx.Err() == nil {
			// One damaged repository must not keep all else from being added.
			w.Warn(fmt.Sprintf("%s cannot be brought up to date: %v; run vendorer mirror verify", e.Name(), err))
			return nil
		} else if err != nil {
			return err
		}
		return w.update(ctx, e.Key(), data)
	})
}
