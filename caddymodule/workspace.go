package caddymodule

import (
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/base/field"
)

// workspaceSource is the workspace option: a slug, or a template for one.
type workspaceSource struct {
	text    string
	dynamic bool
}

func parseWorkspace(text string) (workspaceSource, error) {
	if strings.Contains(text, "{") {
		return workspaceSource{text: text, dynamic: true}, nil
	}
	return workspaceSource{text: text}, field.CheckWorkspace(text)
}

// resolve returns a request's workspace, in lower case as host names ignore it.
// An empty or unknown placeholder gives "", which no token belongs to, and never
// what is left of the template.
func (s workspaceSource) resolve(r *http.Request, repl *caddy.Replacer) string {
	if !s.dynamic {
		return s.text
	}
	// acme.example.com. is the same host as acme.example.com, but Caddy would count
	// an empty label after the last dot.
	if name, port, _ := strings.Cut(r.Host, ":"); strings.HasSuffix(name, ".") {
		defer func(host string) { r.Host = host }(r.Host)
		r.Host = strings.TrimSuffix(name[:len(name)-1]+":"+port, ":")
		// The dot is still there if there were two, or if the placeholders read an
		// earlier copy of the request.
		if seen, _ := repl.GetString("http.request.host"); strings.HasSuffix(seen, ".") {
			return ""
		}
	}
	slug, err := repl.ReplaceOrErr(s.text, true, true)
	if err != nil {
		return ""
	}
	// strings.ToLower would also turn the Kelvin sign into a k.
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, slug)
}
