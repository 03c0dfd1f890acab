package routes

import (
	"errors"
	"net/url"
	"path"
	"strings"
	"testing"
)

var pathCases = map[string]error{
	"/":                       nil,
	"/a/b/":                   nil,
	"/a;v=1/b":                nil,
	"/.well-known/a..b/...":   nil,
	"/Caf%C3%A9%20laptop":     nil,
	"/software/C%23":          nil,
	"/100%25/50%25face":       nil,
	"/a?q=../%2f//":           nil,
	"*":                       errNotAbsolute,
	"http://app.example":      errNotAbsolute,
	"/a/..":                   errDotSegment,
	"/a/./b":                  errDotSegment,
	"/a/%2e%2E/b":             errDotSegment,
	"/a/..;x/b":               errDotSegment,
	"/a/..%3bx/b":             errDotSegment,
	"/a/%252e%252e/b":         errDotSegment,
	"/a/%25zz/%25252e%252e/b": errDotSegment,
	"//a":                     errEmptySegment,
	"/a//":                    errEmptySegment,
	"/a/;x/b":                 errEmptySegment,
	"/a%2fb":                  errEncodedSlash,
	`/a"%2Fb`:                 errEncodedSlash,
	"/a%252Fb":                errEncodedSlash,
	"/a%25%32%46b":            errEncodedSlash,
	`/a\b`:                    errBackslash,
	"/a%5cb":                  errBackslash,
	"/a%255Cb":                errBackslash,
	"/a#b":                    errFragment,
	"/a%00":                   errControl,
	"/a%7F":                   errControl,
	"/a%250a":                 errControl,
	"/a%252525252541":         errOverEncoded,
}

func TestCheckPath(t *testing.T) {
	for target, want := range pathCases {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			t.Fatal(err)
		}
		if got := CheckPath(u); !errors.Is(got, want) {
			t.Errorf("CheckPath(%s) = %v, want %v", target, got, want)
		}
	}
}

// An accepted path must survive what servers do to paths: cleaning, dropping
// parameters, reading backslashes as slashes, and decoding again.
func FuzzCheckPath(f *testing.F) {
	for target := range pathCases {
		f.Add(target)
	}
	f.Fuzz(func(t *testing.T, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil || CheckPath(u) != nil {
			return
		}
		sent := u.EscapedPath()
		for reading, depth := sent, 0; depth < 3; depth++ {
			segments := strings.Split(strings.ReplaceAll(reading, `\`, "/"), "/")
			if len(segments) != strings.Count(sent, "/")+1 {
				t.Fatalf("%q gains a segment when read as %q", target, reading)
			}
			for i := range segments {
				segments[i], _, _ = strings.Cut(segments[i], ";")
			}
			if bare := strings.Join(segments, "/"); bare != "/" && path.Clean(bare) != strings.TrimSuffix(bare, "/") {
				t.Fatalf("%q is not clean when read as %q", target, bare)
			}
			if reading, err = url.PathUnescape(reading); err != nil {
				return
			}
		}
	})
}
