package override

import (
	"slices"
	"strings"
)

// These limits bound the work for one request. An ordinary client sends one
// boundary of at most 70 bytes.
const (
	maxBoundaries   = 4
	maxBoundarySize = 256
)

// formats lists the ways in which a framework may read a body.
type formats struct {
	form, json bool
	boundaries []string
	unclear    bool // The boundaries are too many or too long to follow.
}

// formatsOf covers servers that pick one of several Content-Type headers, and
// servers that join them.
func formatsOf(contentTypes []string) formats {
	var f formats
	if len(contentTypes) == 0 {
		f.add("")
	}
	for _, contentType := range contentTypes {
		f.add(contentType)
	}
	if len(contentTypes) > 1 {
		f.add(strings.Join(contentTypes, ","))
		f.add(strings.Join(contentTypes, ", "))
	}
	return f
}

func (f *formats) add(contentType string) {
	contentType = strings.Trim(contentType, spaces)
	lowered := lowerASCII(contentType)

	// Laravel looks for these anywhere in the header, even in a parameter.
	if strings.Contains(lowered, "/json") || strings.Contains(lowered, "+json") {
		f.json = true
	}
	switch before(lowered, ";,"+spaces) {
	case "", "application/x-www-form-urlencoded": // Rack reads a body with no type as a form.
		f.form = true
	case "multipart/form-data":
		f.addPHPBoundary(contentType, lowered)
		f.addRackBoundaries(contentType, lowered)
	case "multipart/mixed", "multipart/related":
		f.addRackBoundaries(contentType, lowered)
	}
}

// addPHPBoundary takes what follows the first "=" after the word "boundary".
// PHP prefers the word in lower case, wherever in the header it is.
func (f *formats) addPHPBoundary(contentType, lowered string) {
	at := strings.Index(contentType, "boundary")
	if at < 0 {
		at = strings.Index(lowered, "boundary")
	}
	if at < 0 {
		return
	}
	_, rest, ok := strings.Cut(contentType[at:], "=")
	if !ok {
		return
	}
	if quoted, ok := strings.CutPrefix(rest, `"`); ok {
		f.addBoundary(before(quoted, `"`))
	} else {
		f.addBoundary(before(rest, ";,"))
	}
}

// addRackBoundaries takes every boundary parameter, because some versions of
// Rack use the first and others the last. With none, Rack reads a form.
func (f *formats) addRackBoundaries(contentType, lowered string) {
	const parameter = "boundary="
	none := true
	for at := 0; !f.unclear; {
		i := strings.Index(lowered[at:], parameter)
		if i < 0 {
			break
		}
		at += i + len(parameter)
		if boundary := before(strings.TrimPrefix(contentType[at:], `"`), `";,`); boundary != "" {
			f.addBoundary(boundary)
			none = false
		}
	}
	f.form = f.form || none
}

func (f *formats) addBoundary(boundary string) {
	switch {
	case slices.Contains(f.boundaries, boundary):
	case len(f.boundaries) == maxBoundaries || len(boundary) > maxBoundarySize:
		f.unclear = true
	default:
		f.boundaries = append(f.boundaries, boundary)
	}
}
