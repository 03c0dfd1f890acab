package openapi

import (
	"net/url"
	"regexp"
	"strings"
)

// parameter matches {id}, and also {id:[0-9]{4}} as some routers write it.
var parameter = regexp.MustCompile(`\{(?:[^{}]|\{[^{}]*\})*\}`)

// queryParameters matches {?page,size}, which is no part of the path.
var queryParameters = regexp.MustCompile(`\{[?&][^{}]*\}`)

// resourceName matches {name=projects/*/jobs/*}, in which gRPC gateways spell
// out the segments that a parameter spans.
var resourceName = regexp.MustCompile(`\{[\w.]+=([^{}]+)\}`)

// varying matches what a rule can only write as a wildcard.
var varying = regexp.MustCompile(`[{}*]+`)

// patternFor turns a path template into a rule's path, escaped so that it is one
// plain word of a Caddyfile. Each parameter becomes *, and the text beside it
// stays. wider says that the pattern matches more than the template.
func patternFor(template string) (pattern string, wider bool) {
	template = queryParameters.ReplaceAllString(template, "")
	template = resourceName.ReplaceAllStringFunc(template, func(name string) string {
		return varying.ReplaceAllString(resourceName.FindStringSubmatch(name)[1], "{}")
	})
	template = parameter.ReplaceAllString(template, "{}")
	if i := strings.IndexAny(template, "?#"); i >= 0 {
		template, wider = template[:i], true
	}
	segments := strings.Split(template, "/")
	for i, segment := range segments {
		var widened bool
		segments[i], widened = segmentPattern(segment)
		wider = wider || widened
	}
	// A second slash at the end stays, so that the path is seen to be unusable.
	if pattern = strings.Join(segments, "/"); pattern != "/" && !strings.HasSuffix(pattern, "//") {
		pattern = strings.TrimSuffix(pattern, "/")
	}
	return pattern, wider
}

// segmentPattern takes a segment in which each parameter is written as {}.
func segmentPattern(segment string) (pattern string, wider bool) {
	// The gateway ignores what follows a semicolon.
	plain, _, wider := strings.Cut(unescape(segment), ";")
	for _, text := range varying.FindAllString(plain, -1) {
		wider = wider || text != "{}"
	}
	literals := varying.Split(plain, -1)
	for i, literal := range literals {
		literals[i] = url.PathEscape(literal)
	}
	return strings.Join(literals, "*"), wider
}
