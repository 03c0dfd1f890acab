package access

import "strings"

// What GeneralPath still takes for a word, and how many segments it keeps.
const (
	maxWordDigits, maxWordCapitals = 2, 4
	maxWordRun, maxWordBytes       = 24, 40
	maxGeneralSegments             = 12
)

// GeneralPath turns a decoded path into a valid pattern for a rule, in which
// whatever could be an id, an address or a secret has become *.
func GeneralPath(path string) string {
	var pattern []byte
	rest := strings.TrimPrefix(path, "/")
	for n := 0; rest != ""; n++ {
		if n == maxGeneralSegments {
			return string(pattern) + "/**"
		}
		var name string
		if name, rest = nextSegment(rest); !isWord(name) {
			name = "*"
		}
		pattern = appendLowerASCII(append(pattern, '/'), name)
	}
	if pattern == nil {
		return "/"
	}
	return string(pattern)
}

// isWord reports whether a segment reads like one that a programmer chose, such
// as "v1", "ServiceProviderConfig" or ".well-known".
func isWord(segment string) bool {
	var small, capitals, digits, run int
	for _, c := range []byte(segment[:min(len(segment), maxWordBytes)]) {
		switch run++; {
		case run > maxWordRun+1:
			return false
		case 'a' <= c && c <= 'z':
			small++
		case 'A' <= c && c <= 'Z':
			capitals++
		case '0' <= c && c <= '9':
			digits++
		case c == '-' || c == '_' || c == '.':
			run = 0
		default:
			return false
		}
	}
	return len(segment) <= maxWordBytes && small+capitals > 0 && capitals <= maxWordCapitals && digits <= maxWordDigits
}

// GeneralMethod returns a method as a rule would name it: * if none can.
func GeneralMethod(method string) string { return routeMethods[max(methodSlot(method), slotAny)] }
