package fetch

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"

	"vendorer/internal/realtest"
)

func drawPattern(random *rand.Rand, depth int) string {
	pick := func(choices string) string {
		words := strings.Fields(choices)
		return strings.TrimPrefix(words[random.IntN(len(words))], "none")
	}
	pattern := ""
	for range 1 + random.IntN(2) {
		if depth < 2 && random.IntN(3) == 0 {
			pattern += pick(`( ( (?: (?! (?= (?> (?i:`) + drawPattern(random, depth+1) + pick("none | |a |[^a]") + ")"
			pattern += pick("none none ?")
			continue
		}
		pattern += pick(`a b . / \. \w \d \W \S [ab] [^/] [a-c&&[^b]] [\w.-] [^a[1]] [a\d] [\D] \Qa.\E \p{Alnum} \P{Lower} 1 - \- ] [-a] [a-] \x61 A [A-B]`)
		pattern += pick("none none * + ? *? +? *+ ?+ {1,2} {2}")
	}
	return pattern
}

// Bazel and Rewrite send the same URLs to the same places. Each case lives in
// the query of a URL of its own, whose host is blocked unless it is rewritten.
func TestRealBazelRewritesAlike(t *testing.T) {
	world := realtest.World(t)
	cases, random := javaCases(), rand.New(rand.NewPCG(1, 2))
	for range 400 {
		text := make([]byte, 1+random.IntN(4))
		for i := range text {
			text[i] = "aab./1-A"[random.IntN(8)]
		}
		cases = append(cases, [4]string{"(" + drawPattern(random, 0) + ")" + []string{"", ".*", ".*?"}[random.IntN(3)], "$1_", string(text)})
	}
	var asked sync.Map
	server := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		asked.Store(r.URL.Path, r.URL.RawQuery)
		w.WriteHeader(http.StatusNotFound)
	})
	lines, list := []string{"block h.invalid"}, ""
	for i, c := range cases {
		if strings.Contains(c[0], "|") {
			c[0] = "(?:" + c[0] + ")"
		}
		lines = append(lines, fmt.Sprintf(`rewrite h\.invalid/%d\?%s %s/%d?%s`, i, c[0], server.URL, i, c[1]))
		list += fmt.Sprintf("%q,\n", fmt.Sprintf("http://h.invalid/%d?%s", i, c[2]))
	}
	workspace := world.Workspace(t, "app")
	writeFile(t, workspace+"/MODULE.bazel", "use_repo_rule(\"//:probe.bzl\", \"probe\")(name = \"probe\")\n")
	writeFile(t, workspace+"/probe.bzl", "def _probe(ctx):\n    ctx.file(\"BUILD\")\n    for url in ["+list+"]:\n"+
		"        ctx.download(url, \"out\", sha256 = \"0\" * 64, allow_fail = True)\nprobe = repository_rule(_probe)\n")
	world.Bazel(t, workspace, "fetch", "--repo=@probe", "--experimental_downloader_config="+tempFile(t, strings.Join(lines, "\n"))).Must(t)

	matches := 0
	for i, c := range cases {
		var got, want string
		if targets, _ := parseConfig(t, lines[0], lines[i+1]).Rewrite(fmt.Sprintf("http://h.invalid/%d?%s", i, c[2])); len(targets) > 0 {
			got = targets[0]
		}
		if query, ok := asked.Load(fmt.Sprint("/", i)); ok {
			want = fmt.Sprintf("%s/%d?%s", server.URL, i, query)
			matches++
		}
		if got != want {
			t.Errorf("%q: got %q, and Bazel %q", c[:3], got, want)
		}
	}
	if matches < len(cases)/5 {
		t.Errorf("only %d of %d cases match, which proves little", matches, len(cases))
	}
}
