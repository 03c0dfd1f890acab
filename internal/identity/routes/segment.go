package routes

import (
	"cmp"
	"strings"
)

// segmentMatches compares one segment of a rule, which is in lower case, with one
// of a path. Each * stands for one or more characters.
func segmentMatches(pattern, name string) bool {
	literal, pattern, more := strings.Cut(pattern, "*")
	if !hasPrefixLower(name, literal) {
		return false
	}
	for name = name[len(literal):]; more; {
		if literal, pattern, more = strings.Cut(pattern, "*"); len(name) <= len(literal) {
			return false
		}
		if !more {
			return hasPrefixLower(name[len(name)-len(literal):], literal)
		}
		// The earliest place leaves the most for the wildcards that follow.
		i := indexLower(name[1:], literal)
		if i < 0 {
			return false
		}
		name = name[1+i+len(literal):]
	}
	return name == ""
}

// compareSegments puts the more specific of two rules' segments first: a literal,
// then a wildcard beside literal text, then *, then **. Between two wildcards, the
// one with more literal text wins, then the one with more of it at its start. The
// alphabet settles the rest, so that the order of the rules never does.
func compareSegments(a, b string) int {
	kindA, kindB := segmentKind(a), segmentKind(b)
	if kindA != wildcardSegment || kindB != wildcardSegment {
		return cmp.Compare(kindA, kindB)
	}
	literalBytes := func(s string) int { return len(s) - strings.Count(s, "*") }
	return cmp.Or(
		cmp.Compare(literalBytes(b), literalBytes(a)),
		cmp.Compare(strings.Index(b, "*"), strings.Index(a, "*")),
		cmp.Compare(a, b),
	)
}

const (
	literalSegment = iota
	wildcardSegment
	subtreeSegment
)

func segmentKind(segment string) int {
	switch {
	case segment == "**":
		return subtreeSegment
	case strings.Contains(segment, "*"):
		return wildcardSegment
	}
	return literalSegment
}

// morePrecise reports whether the rule path a beats b, where both match one path.
func morePrecise(a, b []string) bool {
	for i := range min(len(a), len(b)) {
		if order := compareSegments(a[i], b[i]); order != 0 {
			return order < 0
		}
	}
	return len(a) < len(b) // b goes on with **
}

// matchesPath reports whether the rule's path covers a decoded path.
func (r *Route) matchesPath(path string) bool {
	rest := strings.TrimPrefix(path, "/")
	for _, segment := range r.segments {
		if segment == "**" {
			return true
		}
		var name string
		if name, rest = nextSegment(rest); !segmentMatches(segment, name) {
			return false
		}
	}
	return rest == ""
}

// hasPrefixLower is strings.HasPrefix for a prefix in lower case and an s in any
// ASCII case.
func hasPrefixLower(s, prefix string) bool {
	if len(s) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if lowerASCII(s[i]) != prefix[i] {
			return false
		}
	}
	return true
}

// indexLower is strings.Index for a part in lower case and an s in any ASCII case.
func indexLower(s, part string) int {
	for i := range len(s) - len(part) + 1 {
		if hasPrefixLower(s[i:], part) {
			return i
		}
	}
	return -1
}
