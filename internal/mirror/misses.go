package mirror

import (
	"errors"
	"fmt"
	"strings"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/mirror/store"
)

// MissesKey is where a served folder keeps its misses unless told otherwise.
const MissesKey = store.Private + "/missing.txt"

// ReadMisses returns the URLs in a file of misses, each once, as RequestURL
// leaves them. A line is blank,
// a comment after #, a URL, or a name, whose scheme x guesses. Bad lines give
// an error, beside the URLs of the others.
func (x *Index) ReadMisses(path string) ([]string, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	var urls []string
	seen := map[Name]bool{}
	for number, line := range textfile.Entries(text.Content) {
		url, lineErr := x.parseMiss(line)
		name, _ := NameOf(url)
		switch {
		case lineErr != nil && err == nil:
			err = fmt.Errorf("%s:%d: %w; write one URL a line", path, number, lineErr)
		case lineErr == nil && !seen[name]:
			seen[name] = true
			urls = append(urls, url)
		}
	}
	return urls, err
}

func (x *Index) parseMiss(line string) (string, error) {
	words := strings.Fields(line)
	if len(words) > 1 && words[1][0] != '#' {
		return "", errors.New("the line has more than one word")
	}
	line = words[0]
	if authority, _, found := strings.Cut(strings.TrimLeft(line, "/"), "/"); found && !strings.HasSuffix(authority, ":") {
		line = x.Scheme(authority) + "://" + strings.TrimLeft(line, "/")
	}
	if _, err := CleanURL(line); err != nil {
		return "", err
	}
	url, err := RequestURL(line)
	if strings.HasPrefix(url, gitScheme) {
		return "", errors.New("not an http or https URL")
	}
	return url, err
}
