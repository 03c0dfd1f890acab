package routes

import (
	"slices"
	"strings"
)

// What GeneralPath still takes for a word, and how many segments it keeps.
const (
	maxWordDigits, maxWordCapitals = 2, 4
	maxWordRun, maxWordBytes       = 24, 40
	maxGeneralSegments             = 12
	maxFormats, maxFormatBytes     = 2, 8
)

// GeneralPath turns a decoded path into a valid pattern for a rule, in which
// whatever could be an id, an address or a secret has become *. A format or an
// action after it stays: /issues/3.json gives /issues/*.json, and /jobs/7:run
// gives /jobs/*:run.
func GeneralPath(path string) string {
	var pattern []byte
	rest := strings.TrimPrefix(path, "/")
	for n := 0; rest != ""; n++ {
		if n == maxGeneralSegments {
			return string(pattern) + "/**"
		}
		var name string
		name, rest = nextSegment(rest)
		pattern = appendLowerASCII(append(pattern, '/'), generalSegment(name))
	}
	if pattern == nil {
		return "/"
	}
	return string(pattern)
}

func generalSegment(segment string) string {
	stem := withoutAction(withoutFormats(segment))
	if isWord(stem) && !startsWithNumber(stem) {
		return segment
	}
	return "*" + segment[len(stem):]
}

// addressFormats are the only endings that count as a format after an email
// address, because the last part of its domain looks like one too.
var addressFormats = []string{"json", "xml", "csv"}

// withoutFormats drops endings such as ".json" and ".tar.gz".
func withoutFormats(segment string) string {
	isAddress := strings.Contains(segment, "@")
	for range maxFormats {
		dot := strings.LastIndexByte(segment, '.')
		format := segment[dot+1:]
		if dot <= 0 || !isFormat(format) || isAddress && !slices.Contains(addressFormats, format) {
			break
		}
		segment = segment[:dot]
	}
	return segment
}

// isFormat accepts "json", "PDF" and "mp4". Text in mixed case is more likely
// to be the end of a secret.
func isFormat(text string) bool {
	return len(text) <= maxFormatBytes && isWord(text) && !strings.ContainsAny(text[:1], decimalDigits) &&
		!strings.ContainsAny(text, "-_") && (text == strings.ToLower(text) || text == strings.ToUpper(text))
}

// withoutAction drops an ending such as ":run" or ":batchGet".
func withoutAction(segment string) string {
	stem, action, _ := strings.Cut(segment, ":")
	if stem == "" || !isWord(action) || strings.ContainsAny(action, decimalDigits+".") {
		return segment
	}
	return stem
}

const decimalDigits = "0123456789"

// startsWithNumber reports whether a word is an id with a title, as
// "3-fix-the-login" is and "2fa" is not.
func startsWithNumber(word string) bool {
	rest := strings.TrimLeft(word, decimalDigits)
	return rest != word && strings.IndexAny(rest, "-_.") == 0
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
