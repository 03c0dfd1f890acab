package routes

import (
	"errors"
	"net/url"
	"strings"
)

var errTwoReadings = errors.New("contains an encoded slash, and would need another ability if that were decoded")

// HasEncodedSlash reports whether the client wrote %2F in the path of u.
func HasEncodedSlash(u *url.URL) bool { return hasEncodedSlash(u.RawPath) }

// MatchEncoded is CheckPath and Match for a path whose encoded slashes stay
// inside their segments. Since an app may decode them all the same, the decoded
// path must be unambiguous too, and need the same ability. It returns the path
// that it matched, in which the slashes are still encoded.
func (m *RouteMap) MatchEncoded(method string, u *url.URL) (route *Route, path string, err error) {
	if strings.Contains(u.RawPath, "#") {
		return nil, "", errFragment
	}
	if err := CheckPath(&url.URL{Path: u.Path}); err != nil {
		return nil, "", err
	}
	segments := strings.Split(u.RawPath, "/")
	for i, raw := range segments {
		segment := string(appendUnescaped(nil, raw))
		if strings.HasSuffix(segment, "/") { // CheckPath takes a last one for a trailing slash
			return nil, "", errEmptySegment
		}
		segments[i] = strings.ReplaceAll(segment, "/", "%2F")
	}
	path = strings.Join(segments, "/")
	if route = m.Match(method, path); route.Needs() != m.Match(method, u.Path).Needs() {
		return nil, "", errTwoReadings
	}
	return route, path, nil
}
