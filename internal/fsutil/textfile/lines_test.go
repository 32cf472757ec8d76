package textfile

import (
	"maps"
	"testing"
)

func TestLinesAndEntries(t *testing.T) {
	const text = "a\r\n\r b \n #c\r\r\nd"
	if got, want := maps.Collect(Lines(text)), (map[int]string{1: "a", 2: "", 3: " b ", 4: " #c", 5: "", 6: "d"}); !maps.Equal(got, want) {
		t.Errorf("Lines gives %#v, want %#v", got, want)
	}
	if got, want := maps.Collect(Entries(text+"\n")), (map[int]string{1: "a", 3: "b", 6: "d"}); !maps.Equal(got, want) {
		t.Errorf("Entries gives %#v, want %#v", got, want)
	}
}
