package modfile

import (
	"errors"
	"fmt"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/repospec"
)

// The file and name of the innate extension.
const (
	innateFile = "//:" + FileName
	// InnateName names the extension that holds the calls from use_repo_rule.
	InnateName = "_repo_rules"
)

type usageKey struct{ file, name string }

// usage is a Usage being built.
type usage struct {
	*Usage
	importedAs map[string]string   // apparent names, by exported name
	overridden map[string]Position // by exported name
}

// usageOf returns the module's usage of an extension. Unless it is shared, it
// is a new one; unless it is listed, it has no effect.
func (e *evaluator) usageOf(key usageKey, shared, listed bool) *usage {
	if u := e.shared[key]; u != nil && shared {
		return u
	}
	u := &usage{&Usage{BzlFile: key.file, Name: key.name}, map[string]string{}, map[string]Position{}}
	if shared {
		e.shared[key] = u
	}
	if listed {
		e.usages = append(e.usages, u)
	}
	return u
}

func (e *evaluator) useExtension(c call) (starlark.Value, error) {
	var file, name string
	var dev bool
	var isolate starlark.Value
	if err := c.unpack(2, "extension_bzl_file", &file, "extension_name", &name, "dev_dependency?", &dev, "isolate", &isolate); err != nil {
		return nil, err
	}
	isolated, ok := isolate.(starlark.Bool)
	switch {
	case isolate != nil && !e.IsolatedUsages:
		return nil, errors.New("isolate needs --experimental_isolated_extension_usages; add that flag to .bazelrc")
	case isolate != nil && !ok:
		return nil, fmt.Errorf(`use_extension: for parameter "isolate": got %s, want bool`, isolate.Type())
	case name == InnateName || strings.Contains(name, " "):
		return nil, fmt.Errorf("%q is not an extension's name; to call a repo rule, use use_repo_rule", name)
	case label.CheckRepoName(name) != nil: // it becomes part of folder names
		return nil, fmt.Errorf("invalid extension name %q: write the name that its file exports", name)
	}
	file, err := e.normalize(file)
	if err != nil {
		return nil, err
	}
	u := e.usageOf(usageKey{file, name}, e.counts(dev) && !bool(isolated), e.counts(dev))
	u.Isolated = bool(isolated)
	return u.newProxy(dev, c.pos), nil
}

// normalize gives the spellings of one label one form, with an apparent name.
func (e *evaluator) normalize(text string) (string, error) {
	parsed, err := label.Parse(text, label.Context{Repo: e.file.RepoName, Resolve: func(name string) (string, bool) {
		if name == "" && e.Key.IsRoot() {
			name = e.file.RepoName
		}
		return name, true
	}})
	if err != nil {
		return "", err
	}
	return strings.TrimPrefix(parsed.String(), "@"), nil
}

func (u *usage) newProxy(dev bool, pos Position) *extensionProxy {
	proxy := &Proxy{Dev: dev, Pos: pos}
	u.Proxies = append(u.Proxies, proxy)
	return &extensionProxy{opaque("module_extension_proxy"), u, proxy}
}

// repoArguments returns the proxy of a call such as use_repo, and its repos: each
// NAME as NAME = "NAME".
func repoArguments(c call) (*extensionProxy, [][2]string, error) {
	var proxy *extensionProxy
	if len(c.args) > 0 {
		proxy, _ = c.args[0].(*extensionProxy)
	}
	if proxy == nil {
		return nil, nil, fmt.Errorf("%s: the first argument must be the result of use_extension", c.name)
	}
	pairs := make([]starlark.Tuple, 0, len(c.args)+len(c.kwargs))
	for _, name := range c.args[1:] {
		pairs = append(pairs, starlark.Tuple{name, name})
	}
	var repos [][2]string
	for _, pair := range append(pairs, c.kwargs...) {
		left, _ := pair[0].(starlark.String)
		right, ok := pair[1].(starlark.String)
		if !ok {
			return nil, nil, fmt.Errorf("%s: got %s, want a repo name as a string", c.name, pair[1].Type())
		}
		repos = append(repos, [2]string{string(left), string(right)})
	}
	return proxy, repos, nil
}

func (e *evaluator) useRepo(c call) error {
	proxy, repos, err := repoArguments(c)
	for i := 0; err == nil && i < len(repos); i++ {
		apparent, exported := repos[i][0], repos[i][1]
		if e.Release.RepoPlaceholders && strings.Contains(exported, "{") {
			exported = strings.NewReplacer("{name}", e.file.Name, "{version}", e.file.Version.String()).Replace(exported)
		}
		err = e.addImport(proxy, Import{apparent, exported}, "by a use_repo", c.pos)
	}
	return err
}

func (e *evaluator) addImport(p *extensionProxy, repo Import, how string, pos Position) error {
	for _, name := range []string{repo.Apparent, repo.Exported} {
		if err := e.checkApparent(name); err != nil {
			return err
		}
	}
	if err := e.claim(repo.Apparent, how, pos); err != nil {
		return err
	}
	if earlier, ok := p.usage.importedAs[repo.Exported]; ok {
		return fmt.Errorf("the repo %q of the extension %s is already imported at %s; import it once", repo.Exported, p.usage.Name, e.claims[earlier].pos)
	}
	p.usage.importedAs[repo.Exported] = repo.Apparent
	p.proxy.Imports = append(p.proxy.Imports, repo)
	return nil
}

// overrideRepo is both override_repo and inject_repo.
func (e *evaluator) overrideRepo(c call) error {
	if !e.Release.RepoOverrides {
		return e.lacks(c.name)
	}
	proxy, repos, err := repoArguments(c)
	if err != nil || !e.isMain() {
		return err
	}
	u := proxy.usage
	for _, repo := range repos {
		if err := errors.Join(e.checkApparent(repo[0]), e.checkApparent(repo[1])); err != nil {
			return err
		}
		if earlier, ok := u.overridden[repo[0]]; ok {
			return fmt.Errorf("the repo %q of the extension %s is already overridden at %s; keep only one", repo[0], u.Name, earlier)
		}
		u.overridden[repo[0]] = c.pos
		u.RepoOverrides = append(u.RepoOverrides, RepoOverride{repo[0], repo[1], c.name == "override_repo", c.pos})
	}
	return nil
}

func (e *evaluator) useRepoRule(c call) (starlark.Value, error) {
	var file, name string
	if err := starlark.UnpackArgs(c.name, c.args, c.kwargs, "repo_rule_bzl_file", &file, "repo_rule_name", &name); err != nil {
		return nil, err
	}
	if label.CheckRepoName(name) != nil { // it may become part of folder names
		return nil, fmt.Errorf("invalid rule name %q: write the name that its file exports", name)
	}
	return e.ruleProxy(file, name), nil
}

func (e *evaluator) ruleProxy(file, name string) *ruleProxy {
	key, tag := usageKey{innateFile, InnateName}, Tag{Name: file + "%" + name, RuleFile: file, RuleName: name}
	if e.Release.ExtensionPerRule {
		key.name, tag.Name = file+" "+name, "repo"
	}
	u := e.usageOf(key, true, true)
	u.Innate = true
	return &ruleProxy{opaque("repo_rule_proxy"), e, u, tag}
}

// declare declares a repo by a rule from use_repo_rule.
func (r *ruleProxy) declare(c call) error {
	var name string
	tag := r.tag
	known, attrs := c.split("name", "dev_dependency")
	if err := known.unpack(0, "name", &name, "dev_dependency?", &tag.Dev); err != nil {
		return err
	}
	if err := r.evaluator.checkApparent(name); err != nil || !r.evaluator.counts(tag.Dev) {
		return err
	}
	tag.Pos, tag.Attrs = c.pos, append(attrs, repospec.Attr{Name: "name", Value: starlark.String(name)})
	r.usage.Tags = append(r.usage.Tags, tag)
	return r.evaluator.addImport(r.usage.newProxy(tag.Dev, c.pos), Import{name, name}, "by a repo rule", c.pos)
}

// finishUsages checks what needs the whole file, and lists the usages in it.
func (e *evaluator) finishUsages() error {
	replaced := map[string]RepoOverride{} // by the apparent name of the import
	for _, u := range e.usages {
		if len(u.Proxies) == 0 {
			continue // a rule that was never called
		}
		if err := e.checkIsolation(u); err != nil {
			return err
		}
		for _, o := range u.RepoOverrides {
			if _, ok := e.claims[o.Apparent]; !ok {
				return fmt.Errorf("%s: no repo is visible as %q; add a bazel_dep or use_repo for it", o.Pos, o.Apparent)
			}
			if apparent, ok := u.importedAs[o.Exported]; ok && !o.MustExist {
				return fmt.Errorf("%s: %q cannot be imported, as it is injected at %s; use @%s itself", e.claims[apparent].pos, o.Exported, o.Pos, o.Apparent)
			} else if ok {
				replaced[apparent] = o
			}
		}
		for _, tag := range u.Tags {
			for _, attr := range tag.Attrs {
				attr.Value.Freeze()
			}
		}
		e.file.Usages = append(e.file.Usages, u.Usage)
	}
	for _, u := range e.file.Usages {
		for _, o := range u.RepoOverrides {
			if other, ok := replaced[o.Apparent]; ok {
				return fmt.Errorf("%s: the repo %q is itself overridden at %s; name %q here instead", o.Pos, o.Apparent, other.Pos, other.Apparent)
			}
		}
	}
	return nil
}

func (e *evaluator) checkIsolation(u *usage) error {
	switch proxy := u.Proxies[0]; {
	case u.Isolated && proxy.Variable == "":
		return fmt.Errorf("%s: an isolated usage must be assigned to a top-level variable", proxy.Pos)
	case u.Isolated && e.Key.IsRoot() && len(proxy.Imports) == 0:
		return fmt.Errorf("%s: this isolated usage of %s has no effect; import a repo from it with use_repo, or remove it", proxy.Pos, u.Name)
	}
	return nil
}
