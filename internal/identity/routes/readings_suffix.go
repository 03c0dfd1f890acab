package routes

import (
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

// Limits on the list of format suffixes.
const maxFormatSuffixes, maxFormatSuffixBytes = 100, 32

// FormatSuffixes says how to read a path that ends like /export.json, which Rails
// and Django REST framework route as /export. With the zero value, such a request
// must satisfy the rules for both paths.
type FormatSuffixes struct {
	// off reads every path as it is written.
	off bool
	// names are the suffixes that only choose a format. They are in lower case.
	names []string
}

// ParseFormatSuffixes reads a list such as json and xml, or the one word off.
func ParseFormatSuffixes(words []string) (FormatSuffixes, error) {
	if slices.Equal(words, []string{"off"}) {
		return FormatSuffixes{off: true}, nil
	}
	if len(words) > maxFormatSuffixes {
		return FormatSuffixes{}, fmt.Errorf("format_suffixes: has %d suffixes; the limit is %d", len(words), maxFormatSuffixes)
	}
	var f FormatSuffixes
	for _, word := range words {
		switch name := strings.ToLower(word); {
		case !field.Word(word, "_-+", maxFormatSuffixBytes):
			return FormatSuffixes{}, fmt.Errorf("format_suffixes: %s must be 1 to %d of letters, digits and _ - +: leave out dots and commas, as in format_suffixes json xml",
				field.Quote(word), maxFormatSuffixBytes)
		case name == "off":
			return FormatSuffixes{}, fmt.Errorf("format_suffixes: %s must stand alone and in lower case", field.Quote(word))
		default:
			f.names = append(f.names, name)
		}
	}
	return f, nil
}

func (f FormatSuffixes) lists(suffix string) bool {
	return slices.ContainsFunc(f.names, func(name string) bool { return len(name) == len(suffix) && hasPrefixLower(suffix, name) })
}

// readSuffixes adds a reading, and those that lack the suffix of its last segment.
func (r *Router) readSuffixes(d *Demand, written Reading) {
	path := strings.TrimSuffix(written.Path, "/")
	start := strings.LastIndexByte(path, '/') + 1
	name, _ := nextSegment(path[start:])
	lastDot := strings.LastIndexByte(name, '.')
	if lastDot < 0 || r.FormatSuffixes.off {
		d.add(written)
		return
	}
	short := r.reading(written.Method, path[:start+lastDot])
	if rule := written.Route; rule != nil && !rule.matchesPath(short.Path) {
		d.add(written)
		// A rule such as *.pdf names the suffix and decides alone, but *:run does not.
		namesSuffix := lastDot == 0 || strings.Contains(rule.segments[len(rule.segments)-1], ".")
		if !namesSuffix && short.Route != nil && morePrecise(short.Route.segments, rule.segments) {
			d.add(short)
		}
		return
	}
	if lastDot == 0 || !r.FormatSuffixes.lists(name[lastDot+1:]) {
		d.add(written)
	}
	d.add(short)
	// Some routers take all of .tar.gz for the suffix. An email address has none such.
	if firstDot := strings.IndexByte(name, '.'); 0 < firstDot && firstDot < lastDot && !strings.Contains(name, "@") && short.Route != nil {
		if bare := path[:start+firstDot]; short.Route.matchesPath(bare) {
			d.add(r.reading(written.Method, bare))
		}
	}
}
