package api

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

func TestDocumentIsValid(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	if err := f.doc.Validate(t.Context()); err != nil || !f.doc.IsOpenAPI31OrLater() {
		t.Fatalf("OpenAPI %s: %v", f.doc.OpenAPI, err)
	}
	for _, event := range f.svc.Profile.Events {
		if item := f.doc.Webhooks[event.Name]; item == nil || item.Post.Parameters.GetByInAndName("header", "X-Itam-Signature") == nil {
			t.Errorf("%s is not described", event.Name)
		}
	}
}

func TestDocsPageIsWholeAndSelfContained(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	get := func(path string) *httptest.ResponseRecorder {
		return f.send(httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
	}
	w := get("/api/docs")
	html := w.Body.String()
	if policy := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || regexp.MustCompile(`<script|<style|style=`).MatchString(html) {
		t.Errorf("want no inline code and a strict policy, got %q", policy)
	}
	for _, item := range f.doc.Paths.Map() {
		for _, op := range item.Operations() {
			if !strings.Contains(html, `id="`+op.OperationID+`"`) {
				t.Errorf("%s is missing", op.OperationID)
			}
		}
	}
	for _, match := range regexp.MustCompile(`(?:href|src)="([^"]*)"`).FindAllStringSubmatch(html, -1) {
		switch link := match[1]; {
		case link == "data:,":
		case link[0] == '#' && strings.Contains(html, `id="`+link[1:]+`"`):
		case strings.HasPrefix(link, "/api/") && get(link).Code == http.StatusOK:
		default:
			t.Errorf("the link %s leads nowhere, or away", link)
		}
	}
}
