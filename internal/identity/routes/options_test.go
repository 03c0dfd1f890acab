package routes

import (
	"errors"
	"net/url"
	"strings"
	"testing"
)

func TestGeneralPathKeepsWordsOnly(t *testing.T) {
	for path, want := range map[string]string{
		"/": "/", "/API/v1/Users/412/": "/api/v1/users/*", "/scim/v2/ServiceProviderConfig;x": "/scim/v2/serviceproviderconfig",
		"/a/3f2b8c1e-9d4a-4e7b-8c2d-1a2b3c4d5e6f": "/a/*", "/a/user@example.com": "/a/*", "/a/../b//{c}": "/a/*/b/*/*",
		"/a/itam_" + strings.Repeat("x", 32): "/a/*", strings.Repeat("/a", 99): strings.Repeat("/a", 12) + "/**",
	} {
		got := GeneralPath(path)
		if _, err := parsePattern(got); got != want || err != nil {
			t.Errorf("%s gives %s (%v), want %s", path, got, err, want)
		}
	}
}

func TestEncodedSlashesMustBeSafeInBothReadings(t *testing.T) {
	get := []string{"GET"}
	m, _ := NewRouteMap([]Route{
		{Methods: get, Path: "/files/**", Ability: "read"}, {Methods: get, Path: "/files/*/keys", Ability: "admin"},
		{Methods: get, Path: "/tags/*", Ability: "read"},
	}, nil)
	for target, want := range map[string]error{
		"/files/a%2Fb": nil, "/files/a%2fb%2Fc/d/": nil,
		"/files/a%2Fkeys": errTwoReadings, "/files/a%2Fb/keys": errTwoReadings, "/files%2Fa": errTwoReadings, "/tags/a%2Fb": errTwoReadings,
		"/files/a%2F..%2Fb": errDotSegment, "/files/a%2F%252e": errDotSegment, "/files/a%2F%2Fb": errEmptySegment,
		"/files/%2Fa": errEmptySegment, "/files/a%2F": errEmptySegment, "/files/a%2Fb%252Fc": errEncodedSlash, "/files/a%2Fb#": errFragment,
	} {
		u, _ := url.ParseRequestURI(target)
		if route, _, err := m.MatchEncoded("GET", u); !errors.Is(err, want) || err == nil && route.Needs() != "read" {
			t.Errorf("%s: rule %v, error %v; want %v", target, route, err, want)
		}
	}
}
