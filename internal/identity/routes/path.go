package routes

import (
	"errors"
	"net/url"
	"strconv"
	"strings"
)

// The ways in which two servers could disagree about a path. Their texts are
// shown to the client.
var (
	errNotAbsolute  = errors.New("does not start with a slash")
	errDotSegment   = errors.New("contains a dot segment")
	errEmptySegment = errors.New("contains an empty segment")
	errEncodedSlash = errors.New("contains an encoded slash")
	errBackslash    = errors.New("contains a backslash")
	errFragment     = errors.New("contains an unencoded #")
	errControl      = errors.New("contains a control character")
	errOverEncoded  = errors.New("is percent-encoded too many times")
)

// maxDecodings is how many layers of percent-encoding CheckPath looks through.
const maxDecodings = 4

// CheckPath reports why servers could read the path of u in different ways, or
// nil if they cannot. The error's text continues the words "the path" and never
// quotes it. A path that turns ambiguous only when it is decoded again is
// refused as well, because some servers do decode twice.
func CheckPath(u *url.URL) error {
	// RawPath is set whenever the client's spelling is not the usual encoding of
	// Path, as is the case for both of these.
	if strings.Contains(u.RawPath, "#") {
		return errFragment
	}
	if hasEncodedSlash(u.RawPath) {
		return errEncodedSlash
	}
	path := u.Path
	for range maxDecodings {
		if err := checkDecodedPath(path); err != nil || !strings.Contains(path, "%") {
			return err
		}
		if hasEncodedSlash(path) {
			return errEncodedSlash
		}
		again := string(appendUnescaped(nil, path))
		if again == path {
			return nil
		}
		path = again
	}
	return errOverEncoded
}

func checkDecodedPath(path string) error {
	rest, ok := strings.CutPrefix(path, "/")
	if !ok {
		return errNotAbsolute
	}
	for i := range len(rest) {
		switch c := rest[i]; {
		case c == '\\':
			return errBackslash
		case c < ' ' || c == 0x7f:
			return errControl
		}
	}
	for rest != "" {
		var name string
		switch name, rest = nextSegment(rest); name {
		case "":
			return errEmptySegment
		case ".", "..":
			return errDotSegment
		}
	}
	return nil
}

// nextSegment splits off the first segment of a path given without its leading
// slash, and drops that segment's ;parameters.
func nextSegment(path string) (name, rest string) {
	name, rest, _ = strings.Cut(path, "/")
	name, _, _ = strings.Cut(name, ";")
	return name, rest
}

func hasEncodedSlash(s string) bool {
	return strings.Contains(s, "%2f") || strings.Contains(s, "%2F")
}

// appendUnescaped percent-decodes s as lenient servers do: a % that starts no
// escape stands for itself, where net/url would give up on the whole string.
func appendUnescaped(dst []byte, s string) []byte {
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '%' && i+2 < len(s) && isHexDigit(s[i+1]) && isHexDigit(s[i+2]) {
			n, _ := strconv.ParseUint(s[i+1:i+3], 16, 8)
			c = byte(n)
			i += 2
		}
		dst = append(dst, c)
	}
	return dst
}

func isHexDigit(c byte) bool {
	c = lowerASCII(c)
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'f'
}

func lowerASCII(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func appendLowerASCII(dst []byte, s string) []byte {
	for i := range len(s) {
		dst = append(dst, lowerASCII(s[i]))
	}
	return dst
}
