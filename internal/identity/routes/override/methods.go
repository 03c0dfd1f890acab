package override

import "unicode/utf8"

// Methods is a set of methods that a body asks for.
type Methods uint16

// names gives each bit of [Methods] its name.
var names = [...]string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE", "CONNECT", "*"}

const (
	// All is reported when the value cannot be worked out for sure.
	All Methods = 1<<len(names) - 1

	// other stands for every method that has no bit of its own.
	other Methods = 1 << (len(names) - 1)
)

// Names lists the set in a fixed order: any of GET, HEAD, POST, PUT, PATCH,
// DELETE, OPTIONS, QUERY, TRACE and CONNECT, and then "*" for every other
// method, such as LINK or PURGE.
func (m Methods) Names() []string {
	var list []string
	for i, name := range names {
		if m&(1<<i) != 0 {
			list = append(list, name)
		}
	}
	return list
}

// maxValue is the length of the longest value that is worked out. A byte takes
// at most six in a body (as in JSON's \u0041), which keeps it within [Lag].
const maxValue = 32

// value collects the decoded value of one _method field.
type value struct {
	upper [maxValue]byte
	size  uint8
}

// add appends a byte. It returns All if the value can no longer be worked out,
// and otherwise nothing.
//
// Ruby turns "optıons" into OPTIONS, and Rack 3 drops the escape sequences of
// ISO-2022-JP. The outcome depends on the charset, so only ASCII is worked out.
func (v *value) add(c byte) Methods {
	if v.size == maxValue || c >= utf8.RuneSelf || c == escape {
		return All
	}
	if 'a' <= c && c <= 'z' {
		c -= 'a' - 'A'
	}
	v.upper[v.size] = c
	v.size++
	return 0
}

// end returns what the value asks for, and empties it.
//
// A value such as "DELETEX" asks for DELETE as well as an unknown method,
// because PHP would see DELETE if the client broke off before the X.
func (v *value) end() Methods {
	text := v.upper[:v.size]
	v.size = 0
	if len(text) == 0 {
		return 0
	}
	for i, name := range names {
		if len(text) < len(name) || string(text[:len(name)]) != name {
			continue
		}
		if len(text) == len(name) {
			return 1 << i
		}
		return 1<<i | other
	}
	return other
}
