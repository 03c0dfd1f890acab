package routes

import (
	"strings"
	"testing"
)

func TestGeneralPathKeepsFormatsAndActionsOfAnID(t *testing.T) {
	for path, want := range map[string]string{
		"/issues/3.json":              "/issues/*.json",
		"/issues/31415.JSON":          "/issues/*.json",
		"/issues/3.json;v=2":          "/issues/*.json",
		"/issues/3-fix-the-login":     "/issues/*",
		"/issues/3-fix-the-login.xml": "/issues/*.xml",
		"/issues/3.Notes-On-It":       "/issues/*",
		"/issues.json":                "/issues.json",
		"/videos/7.mp4":               "/videos/*.mp4",
		"/releases/1.2.tar.gz":        "/releases/*.tar.gz",
		"/jobs/7:run":                 "/jobs/*:run",
		"/jobs/7:run.json":            "/jobs/*:run.json",
		"/jobs:batchGet":              "/jobs:batchget",
		"/v1.2/2fa/.well-known/.env":  "/v1.2/2fa/.well-known/.env",

		// No part of an address or a secret is taken for a format or an action.
		"/users/ann@example.com":                  "/users/*",
		"/users/ann@example.co.uk":                "/users/*",
		"/users/ann@example.com.json":             "/users/*.json",
		"/users/ann@example.com:disable":          "/users/*:disable",
		"/hosts/10.0.0.1":                         "/hosts/*",
		"/hosts/aa:bb:cc:dd:ee:ff":                "/hosts/*",
		"/blobs/sha256:ab12":                      "/blobs/*",
		"/reset/eyJhbGciOi.eyJzdWIiOi.SflKxw":     "/reset/*",
		"/keys/" + strings.Repeat("x", 40) + ".a": "/keys/*.a",

		"/a/*.json":                        "/a/*.json",
		"/a/:run/7:/7.":                    "/a/*/*/*",
		"/a/7" + strings.Repeat(".x", 500): "/a/*.x.x",
	} {
		got := GeneralPath(path)
		if got != want {
			t.Errorf("%.60s gives %s, want %s", path, got, want)
			continue
		}
		m, err := NewRouteMap([]Route{{Methods: []string{"GET"}, Path: got, Ability: "a"}}, nil)
		if err != nil || len(path) < maxRouteSegmentBytes && m.Match("GET", path) == nil {
			t.Errorf("the rule %s does not match %.60s (%v)", got, path, err)
		}
	}
}
