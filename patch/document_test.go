package patch

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestDocumentActsAsASliceOfLines(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	someLines := func(most int) []string {
		lines := make([]string, random.IntN(most))
		for i := range lines {
			lines[i] = fmt.Sprint(random.IntN(300), []string{"\n", "\r\n", "\xe9\n"}[random.IntN(3)])
		}
		return lines
	}
	var want []string
	doc := newDocument("")
	for round := range 300 {
		start, added := random.IntN(len(want)+1), someLines(500)
		count := min(random.IntN(400), len(want)-start)
		doc.replace(start, count, added...)
		want = slices.Replace(want, start, start+count, added...)
		if round%10 != 0 {
			continue
		}
		text, line := strings.Join(want, ""), want[random.IntN(len(want))]
		if fresh := newDocument(text); doc.String() != text || doc.len() != len(want) || doc.census != fresh.census {
			t.Fatalf("round %d: %d lines, %+v; want %d, %+v", round, doc.len(), doc.census, len(want), fresh.census)
		}
		var places []int
		for i, other := range want {
			if looseKey(other) == looseKey(line) {
				places = append(places, i)
			}
		}
		indexed, scanned := doc.placesIn(doc.leavesWith(line), looseKey(line)), doc.placesBetween(-1, len(want)+1, looseKey(line))
		if !slices.Equal(indexed, places) || !slices.Equal(scanned, places) {
			t.Fatalf("round %d: %q is at %v and %v, want %v", round, line, indexed, scanned, places)
		}
	}
}
