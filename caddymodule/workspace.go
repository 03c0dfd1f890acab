package caddymodule

import (
	"strings"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/access"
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
	return workspaceSource{text: text}, access.CheckWorkspace(text)
}

// resolve returns a request's workspace, in lower case as host names ignore it.
// An empty or unknown placeholder gives "", which no token belongs to, and never
// what is left of the template.
func (s workspaceSource) resolve(repl *caddy.Replacer) string {
	if !s.dynamic {
		return s.text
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
