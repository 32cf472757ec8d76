package textfile

import (
	"strings"
	"testing"
)

func TestDecodeAndEncode(t *testing.T) {
	for _, test := range []struct {
		name, data, appended string
		quirk                bool
	}{
		{"plain", "a\né", "\nz\n", false},
		{"crlf", "a\r\né", "\r\nz\r\n", false},
		{"cr", "a\ré", "\rz\r", true},
		{"mark", "\xef\xbb\xbfa\né", "\nz\n", true},
		{"utf-16le", "\xff\xfea\x00\r\x00\n\x00\xe9\x00", "\r\x00\n\x00z\x00\r\x00\n\x00", true},
		{"utf-16be", "\xfe\xff\x00a\x00\n\x00\xe9", "\x00\n\x00z\x00\n", true},
		{"utf-16 unmarked", "a\x00\n\x00\xe9\x00", "\n\x00z\x00\n\x00", true},
	} {
		text, err := DecodeSource([]byte(test.data))
		if err != nil || text.Content != "a\né" {
			t.Fatalf("%s: got %q, %v", test.name, text.Content, err)
		}
		if got := string(text.Encode(text.Content)); got != test.data {
			t.Errorf("%s: encoded as %q", test.name, got)
		}
		if got := string(text.AppendLine([]byte(test.data), "z")); got != test.data+test.appended {
			t.Errorf("%s: appended as %q", test.name, got)
		}
		if (text.Quirk() != "") != test.quirk {
			t.Errorf("%s: quirk %q", test.name, text.Quirk())
		}
	}
}

func TestReturnsThatEndNoLineStay(t *testing.T) {
	for data, quirk := range map[string]string{"a\r": "", "a\n\rb\r": "", "a\n# b\rc\n": "inside line 2", "a\rb\n": "inside line 1"} {
		text, err := DecodeSource([]byte(data))
		if err != nil || text.Content != data || !strings.Contains(text.Quirk(), quirk) || quirk == "" && text.Quirk() != "" {
			t.Errorf("%q: got %q, %q, %v", data, text.Content, text.Quirk(), err)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for _, data := range []string{"\xff\xfea", "\xff\xfe\x00\x00a\x00\x00\x00"} {
		if _, err := Decode([]byte(data)); err == nil {
			t.Errorf("%q was accepted", data)
		}
	}
}
