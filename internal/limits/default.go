package limits

import "reflect"

// OrDefault returns the limits with the default in the place of each that is zero.
func (l Limits) OrDefault() Limits {
	given, defaults := reflect.ValueOf(&l).Elem(), reflect.ValueOf(Default())
	for i := range given.NumField() {
		if given.Field(i).IsZero() {
			given.Field(i).Set(defaults.Field(i))
		}
	}
	return l
}
