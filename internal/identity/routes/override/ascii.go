package override

import "strings"

const (
	// escape starts a three-byte sequence in the ISO-2022-JP charset.
	escape = 0x1b

	// spaces is white space as both C and Ruby define it.
	spaces = " \t\r\n\v\f"
)

func isOneOf(c byte, set string) bool { return strings.IndexByte(set, c) >= 0 }

func isLetter(c byte) bool { return 'a' <= lower(c) && lower(c) <= 'z' }

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// lowerASCII changes only the letters A to Z. Unlike [strings.ToLower], it
// leaves every byte at its offset.
func lowerASCII(s string) string {
	for i := range len(s) {
		if lower(s[i]) != s[i] {
			changed := []byte(s)
			for ; i < len(s); i++ {
				changed[i] = lower(s[i])
			}
			return string(changed)
		}
	}
	return s
}

// before returns s up to the first of the given characters, or all of s.
func before(s, chars string) string {
	if i := strings.IndexAny(s, chars); i >= 0 {
		return s[:i]
	}
	return s
}

func hexDigit(c byte) (digit byte, ok bool) {
	switch c = lower(c); {
	case '0' <= c && c <= '9':
		return c - '0', true
	case 'a' <= c && c <= 'f':
		return c - 'a' + 10, true
	}
	return 0, false
}
