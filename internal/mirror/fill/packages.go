package fill

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"

	"vendorer/internal/gap"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
)

// packageWant is a version of a package that a tool fetches past Bazel's downloader.
type packageWant struct {
	origin
	ecosystem.Want
	workspace ecosystem.Workspace
	owner     gap.Subject
}

// addPackages adds what the tools fetched that a plan's rules ran.
func (w *Wants) addPackages(p planned) {
	runs := p.runs
	if len(runs.readings) == 0 {
		return
	}
	client, err := toolClient(p.inv)
	if err != nil {
		w.fail(err)
		return
	}
	w.clients = append(w.clients, client)
	workspace, seen := workspaceOf(p), map[string]bool{}
	for _, owner := range slices.Sorted(maps.Keys(runs.readings)) {
		for _, reading := range runs.readings[owner] {
			if reading.Uncovered != "" {
				w.addGap(toolGap(gap.OfRepo(owner), reading.Uncovered))
			}
			for _, want := range reading.Wants {
				if !seen[want.ID()] {
					seen[want.ID()] = true
					w.addPackage(packageWant{origin{client: client}, want, workspace, gap.OfRepo(owner)})
				}
			}
		}
	}
}

func toolGap(subject gap.Subject, reason string) gap.Gap {
	return gap.Gap{Cause: gap.Tool, Subject: subject, Reason: reason, Fix: "if its tool heeds --repo_env, " + recordFix + "; else use vendorer sync"}
}

// addPackage files a want with the others of its version, which may share files with it.
func (w *Wants) addPackage(want packageWant) {
	w.mu.Lock()
	defer w.mu.Unlock()
	version := mirror.Name(want.String())
	w.packages[version] = append(w.packages[version], want)
}

// packageNames returns the names of the files that the mirror has for the wanted packages.
func (w *Wants) packageNames() (names []mirror.Name) {
	for _, wants := range w.packages {
		for _, want := range wants {
			own, _ := want.Among(want.workspace, w.mirror.Index().PackageFiles(want.Package()))
			for _, file := range own {
				names = append(names, nameOf(file.URL))
			}
		}
	}
	return names
}

// packageOf returns the package of a file that Bazel's downloader fetches, if its URL tells one.
func packageOf(url string) *ecosystem.Package {
	for _, eco := range ecosystem.All() {
		// A file of a proxy is no use to its tool without the others of its version.
		if p, ok := eco.Identify(url, nil); ok && p.Source == "" {
			return &p
		}
	}
	return nil
}

// packageVersion returns the files for the wants of one version. Each want brings all of its files, or none.
func (f *filler) packageVersion(ctx context.Context, wants []packageWant) ([]mirror.Item, error) {
	byName := map[mirror.Name]mirror.Item{}
	for _, want := range wants {
		items, files, err := f.packageItems(ctx, want)
		if err != nil {
			f.fail(err)
			continue
		}
		if reason := want.Shortfall(files); reason != "" {
			f.mu.Lock()
			f.addGap(toolGap(want.owner, reason))
			f.mu.Unlock()
		}
		for _, item := range items {
			item.Recorded, item.Package.NamesSource = want.recorded, want.Package().NamesSource
			if first, again := byName[item.Name()]; again {
				first.Recorded = first.Recorded && item.Recorded
				first.Package.NamesSource = first.Package.NamesSource || item.Package.NamesSource
			} else if byName[item.Name()] = item; item.Staged != "" {
				f.added(item.Entry)
			}
		}
	}
	return slices.Collect(maps.Values(byName)), nil
}

func (f *filler) packageItems(ctx context.Context, want packageWant) (items []mirror.Item, files []ecosystem.File, err error) {
	files, enough := want.Among(want.workspace, f.writer.Index().PackageFiles(want.Package()))
	for _, file := range files {
		held, _ := f.held(ctx, file.URL, file.SHA256) // whatever is wrong, it is fetched again
		if enough = enough && held != nil; enough {
			held.Package = &file.Package
			items = append(items, mirror.Item{Entry: held})
		}
	}
	if enough {
		return items, files, nil
	}
	downloads, err := want.Fetch(ctx, want.workspace, ecosystem.Upstream{Client: want.client, Limits: f.options.Limits, NewPath: f.writer.NewPath})
	if err != nil {
		return nil, nil, err
	}
	items, files = nil, nil
	for _, d := range downloads {
		if variable := f.secretIn([]string{d.URL}); variable != "" {
			return nil, nil, fmt.Errorf("%s: its URL holds the value of $%s, which must not enter a mirror; pass that credential by .netrc", want, variable)
		}
		item, err := f.packageItem(ctx, d)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", want, err)
		}
		item.Package = &d.Package
		items, files = append(items, item), append(files, d.File)
	}
	return items, files, nil
}

// packageItem stages a download, unless the mirror has it.
func (f *filler) packageItem(ctx context.Context, d ecosystem.Download) (mirror.Item, error) {
	file, err := os.Open(d.Path)
	if err != nil {
		return mirror.Item{}, err
	}
	defer file.Close()
	item, err := f.writer.Stage(d.URL, mirror.Interruptible(ctx, file), d.SHA256)
	if err != nil {
		return item, err
	}
	sum, old := item.SHA256, f.writer.Index().Get(item.Name())
	if d.Varies && old != nil && old.Kind == mirror.File {
		sum, item.Generation = old.SHA256, old.Generation+1
	}
	held, err := f.held(ctx, item.URL, sum)
	if item.ToolOnly = true; held == nil {
		return item, err
	}
	return mirror.Item{Entry: held}, os.Remove(item.Staged)
}
