package bazelrc

import (
	"cmp"
	"slices"
)

// LastUse returns the last use of a flag that may not be known to the reader. A
// switch has the value true or false, however it is spelled.
func LastUse(options []Option, name string) (Option, bool) {
	for _, option := range slices.Backward(options) {
		switch option.Name {
		case "no" + name:
			option.Value = "false"
		case name:
			option.Value = cmp.Or(BoolText(option.Value), option.Value)
		default:
			continue
		}
		return option, true
	}
	return Option{}, false
}
