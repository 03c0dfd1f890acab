package caddymodule

import (
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/identity/guard"
)

const userPlaceholders = "http.auth.user."

// userFields has the placeholders that start with userPlaceholders.
var userFields = map[string]func(*guard.Identity) string{
	"id":        func(id *guard.Identity) string { return id.Owner.ID },
	"name":      func(id *guard.Identity) string { return id.Owner.Name },
	"role":      func(id *guard.Identity) string { return id.Owner.Role },
	"email":     func(id *guard.Identity) string { return id.Owner.Email },
	"token_id":  func(id *guard.Identity) string { return id.Token.ID },
	"abilities": func(id *guard.Identity) string { return id.Token.Abilities.String() },
	"workspace": func(id *guard.Identity) string { return id.Token.Workspace },
}

// anonymousVar names the variable in which a handler that saw nobody leaves room for
// the identity that a later gatepost handler may find.
const anonymousVar = "gatepost.anonymous"

// setPlaceholders takes a nil id for a request without an identity. Its placeholders
// are then empty: Caddy would send an unknown one to the app as it is written, and
// the app could take that text for a user name.
func setPlaceholders(r *http.Request, repl *caddy.Replacer, id *guard.Identity) {
	if room, ok := caddyhttp.GetVar(r.Context(), anonymousVar).(**guard.Identity); ok {
		if *room == nil {
			*room = id
		}
		return
	}
	if id != nil {
		repl.Map(func(key string) (any, bool) { return placeholder(id, key) })
		return
	}
	room := new(*guard.Identity)
	caddyhttp.SetVar(r.Context(), anonymousVar, room)
	repl.Map(func(key string) (any, bool) { return placeholder(*room, key) })
}

func placeholder(id *guard.Identity, key string) (value string, known bool) {
	name, ok := strings.CutPrefix(key, userPlaceholders)
	read := userFields[name]
	if known = ok && read != nil; !known || id == nil {
		return "", known
	}
	return read(id), true
}
