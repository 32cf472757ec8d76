package server

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"

	"vendorer/internal/fsutil/textfile"
)

// Users holds the hashes of the accepted USER:PASSWORD pairs, so that the time
// of a look-up tells nothing about them.
type Users map[[sha256.Size]byte]bool

// ReadUsers reads a file with one USER:PASSWORD a line. Its errors show no
// line's text.
func ReadUsers(path string) (Users, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	users := Users{}
	for number, line := range textfile.Entries(text.Content) {
		user, password, _ := strings.Cut(line, ":")
		if user == "" || password == "" {
			return nil, fmt.Errorf("%s:%d: want USER:PASSWORD", path, number)
		}
		for _, scheme := range []string{"$apr1$", "$2y$", "$2a$", "$2b$", "{SHA}"} {
			if strings.HasPrefix(password, scheme) {
				return nil, fmt.Errorf("%s:%d: this is a hash from htpasswd; write the password itself", path, number)
			}
		}
		users[sha256.Sum256([]byte(line))] = true
	}
	if len(users) == 0 {
		return nil, fmt.Errorf("%s names no user; write one USER:PASSWORD a line", path)
	}
	return users, nil
}

func (u Users) admit(r *http.Request) bool {
	user, password, given := r.BasicAuth()
	return given && u[sha256.Sum256([]byte(user+":"+password))]
}
