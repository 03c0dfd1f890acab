package override

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// jsonScanner looks for a string under the key _method in a top-level object,
// which is where Laravel looks. It follows only strings and nesting, and does
// not validate: Laravel ignores invalid JSON, so any result is safe for it.
type jsonScanner struct {
	state jsonState
	depth int

	// These describe the string being read, if it may be the key or its value.
	isValue bool
	matched uint8 // This many bytes of field have been seen.
	value   value
	digits  uint8  // This many digits of a \uXXXX escape have been seen.
	code    uint16 // This is their value so far.
}

type jsonState uint8

const (
	beforeObject    jsonState = iota
	betweenStrings            // The scanner is inside the object, and outside any string.
	inSkippedString           // The string is neither _method nor its value.
	inSkippedEscape           // A backslash in such a string came last.
	inString                  // The string may be _method, or is its value.
	inEscape                  // A backslash in such a string came last.
	inUnicodeEscape
	afterKey   // The string "_method" came last.
	afterColon // The string "_method" and a colon came last.
	afterObject
)

func (j *jsonScanner) done() bool { return j.state == afterObject }

func (j *jsonScanner) scan(chunk []byte) Methods {
	var found Methods
	for len(chunk) > 0 && !j.done() {
		if j.state == betweenStrings || j.state == inSkippedString {
			chunk = chunk[j.skip(chunk):]
		} else {
			found |= j.step(chunk[0])
			chunk = chunk[1:]
		}
	}
	return found
}

// skip passes over all that cannot be the key _method, and returns how many
// bytes that was. Nearly every byte of an ordinary body is read here.
func (j *jsonScanner) skip(chunk []byte) int {
	i := 0
	if j.state == inSkippedString {
		i = j.skipString(chunk, 0)
	}
	for i < len(chunk) {
		c := chunk[i]
		i++
		if c != '"' {
			if j.nest(c); j.depth == 0 {
				j.state = afterObject
				break
			}
			continue
		}
		if j.depth == 1 && (i == len(chunk) || chunk[i] == field[0] || chunk[i] == '\\') {
			j.state, j.isValue, j.matched = inString, false, 0
			break
		}
		i = j.skipString(chunk, i)
	}
	return i
}

// skipString returns the index after the string that continues at chunk[i], or
// the length of chunk if the string goes on.
func (j *jsonScanner) skipString(chunk []byte, i int) int {
	for i < len(chunk) {
		if len(chunk)-i >= 8 {
			word := binary.LittleEndian.Uint64(chunk[i:])
			marks := markFirst(word, '"') | markFirst(word, '\\')
			if marks == 0 {
				i += 8
				continue
			}
			i += bits.TrailingZeros64(marks) / 8
		}
		switch chunk[i] {
		case '"':
			j.state = betweenStrings
			return i + 1
		case '\\':
			i++
		}
		i++
	}
	j.state = inSkippedString
	if i > len(chunk) {
		j.state = inSkippedEscape
	}
	return len(chunk)
}

// markFirst compares eight bytes at once. The lowest bit that is set in the
// result lies in the lowest byte of word that equals c. Most strings in JSON
// are too short for a call to bytes.IndexByte to pay off.
func markFirst(word uint64, c byte) uint64 {
	const ones = 0x0101010101010101
	word ^= ones * uint64(c)
	return (word - ones) &^ word & (ones << 7)
}

func (j *jsonScanner) nest(c byte) {
	switch c {
	case '{', '[':
		j.depth++
	case '}', ']':
		j.depth--
	}
}

// step takes one byte in any state that skip does not handle.
func (j *jsonScanner) step(c byte) Methods {
	switch j.state {
	case inSkippedEscape:
		j.state = inSkippedString
	case inString:
		return j.stringByte(c)
	case inEscape:
		if c != 'u' {
			// No other escape gives a letter, so the backslash can stand for it.
			return j.add('\\')
		}
		j.state, j.digits, j.code = inUnicodeEscape, 0, 0
	case inUnicodeEscape:
		digit, _ := hexDigit(c)
		j.code = j.code<<4 | uint16(digit)
		if j.digits++; j.digits == 4 {
			return j.add(byte(min(j.code, utf8.RuneSelf)))
		}
	default:
		j.punctuation(c)
	}
	return 0
}

// punctuation takes a byte before the object, or between _method and its value.
func (j *jsonScanner) punctuation(c byte) {
	switch {
	case c == ' ' || c == '\t' || c == '\r' || c == '\n':
	case j.state == beforeObject && c == '{':
		j.state, j.depth = betweenStrings, 1
	case j.state == beforeObject:
		j.state = afterObject
	case j.state == afterKey && c == ':':
		j.state = afterColon
	case j.state == afterColon && c == '"':
		j.state, j.isValue = inString, true
	default: // The string was not a key, or its value is not a string.
		j.state = betweenStrings
		j.skip([]byte{c})
	}
}

func (j *jsonScanner) stringByte(c byte) Methods {
	switch {
	case c == '\\':
		j.state = inEscape
	case c != '"':
		return j.add(c)
	case !j.isValue && int(j.matched) == len(field):
		j.state = afterKey
	default:
		j.state = betweenStrings
		return j.value.end()
	}
	return 0
}

// add takes a decoded byte of the string.
func (j *jsonScanner) add(c byte) Methods {
	j.state = inString
	switch {
	case j.isValue:
		return j.value.add(c)
	case int(j.matched) < len(field) && c == field[j.matched]:
		j.matched++
	default:
		j.state = inSkippedString
	}
	return 0
}
