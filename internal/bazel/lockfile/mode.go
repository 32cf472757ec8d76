package lockfile

import (
	"fmt"
	"strings"
)

// Mode is the value of --lockfile_mode. The zero Mode is Update.
type Mode int

// The values of Mode.
const (
	Update  Mode = iota // trust what is recorded, and record what is new
	Refresh             // as Update, but ask again about misses and yanked versions
	Error               // fail on whatever is not recorded, and write nothing
	Off                 // write nothing
)

// ParseMode parses the value of --lockfile_mode. Empty text gives Update.
func ParseMode(text string) (Mode, error) {
	for mode := Update; mode <= Off; mode++ {
		if text == "" || strings.EqualFold(text, mode.String()) {
			return mode, nil
		}
	}
	return 0, fmt.Errorf("%q is not a lockfile mode; use update, refresh, error or off", text)
}

func (m Mode) String() string { return [...]string{"update", "refresh", "error", "off"}[m] }

// Writes reports whether the lockfile is written in this mode.
func (m Mode) Writes() bool { return m == Update || m == Refresh }
