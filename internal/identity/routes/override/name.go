package override

import "strings"

// field is the name that the frameworks look for.
const field = "_method"

// formName matches the decoded name of a form field, one byte at a time. It
// accepts these spellings of _method:
//
//   - PHP drops leading spaces, reads "." as "_", and ends a name at a NUL.
//   - Rack 2 drops brackets before a name, and closing brackets after it.
//
// A name such as "_method[]" makes an array, which no framework obeys.
type formName struct {
	matched uint8 // This many bytes of field have been seen.
	cut     bool  // A NUL has ended the name, so later bytes do not count.
}

// add takes the next byte, and reports whether the name can still be _method.
func (n *formName) add(c byte) bool {
	switch {
	case n.cut:
		return true
	case n.complete():
		n.cut = c == 0
		return n.cut || c == ']'
	case c == field[n.matched], c == '.' && n.matched == 0:
		n.matched++
		return true
	}
	return n.matched == 0 && (c == ' ' || c == '[' || c == ']')
}

func (n *formName) complete() bool { return int(n.matched) == len(field) }

// isPHPName reports whether PHP may read the value of a part's name parameter
// as _method.
func isPHPName(text string) bool {
	text = strings.TrimLeft(text, "="+spaces)
	ends := spaces
	if text != "" && isOneOf(text[0], `"'`) {
		ends, text = text[:1], strings.TrimLeft(text[1:], " ")
	}
	rest, ok := strings.CutPrefix(text, field)
	if !ok {
		rest, ok = strings.CutPrefix(text, ".method")
	}
	return ok && (rest == "" || isOneOf(rest[0], ends))
}

// rackName matches the text after "name=" or "Content-ID:" in a part's
// headers, one byte at a time. It accepts what any version of Rack may read as
// _method. The zero value matches nothing.
type rackName struct {
	open    bool  // The name can still be _method.
	matched uint8 // This many bytes of field have been seen.
	skip    uint8 // This many bytes of an ISO-2022-JP escape sequence are left.
	quoted  bool
	escaped bool // The name has a backslash in it.
}

// add takes the next byte, and reports whether it ends the name _method.
func (n *rackName) add(c byte) bool {
	switch {
	case !n.open:
	case c == '\\':
		n.escaped = true
	case n.skip > 0:
		n.skip--
	case c == escape:
		n.skip = 2
	case int(n.matched) == len(field):
		n.open = false
		return n.endsAt(c)
	case c == field[n.matched]:
		n.matched++
	case n.matched == 0 && isOneOf(c, "\"[]\x00"+spaces):
		n.quoted = n.quoted || c == '"'
	default:
		n.open = false
	}
	return false
}

func (n *rackName) endsAt(c byte) bool {
	switch {
	case n.escaped: // If the closing quote is missing, Rack 3 ends the name at its last escape.
		return true
	case n.quoted:
		return c == '"' || c == ']'
	}
	return isOneOf(c, `()<>,;:"/[]?=`+"\x00"+spaces)
}
