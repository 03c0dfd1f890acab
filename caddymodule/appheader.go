package caddymodule

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"golang.org/x/net/http/httpguts"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

// Limits on the app_header settings.
const maxAppHeaders, maxAppHeaderBytes = 32, 8 << 10

// AppHeader is a header by which the app learns who is calling.
type AppHeader struct {
	// The header's name, such as `Remote-User`.
	Name string `json:"name"`

	// Its value, such as `{http.auth.user.id}`. If a placeholder in it is empty or
	// unknown, the request is refused.
	Value string `json:"value"`
}

func (h *Handler) appHeaderNames() (names []string) {
	for _, header := range h.AppHeaders {
		names = append(names, header.Name)
	}
	return names
}

// checkAppHeaders never quotes a value, which may hold a secret. app is nil if it is not known yet.
func (h *Handler) checkAppHeaders(app *profile.Profile) error {
	if len(h.AppHeaders) > maxAppHeaders {
		return fmt.Errorf("app_header is given %d times; the limit is %d", len(h.AppHeaders), maxAppHeaders)
	}
	var identity []string
	if app != nil {
		identity = guard.IdentityHeaderNames(app.HeaderPrefix)
	}
	names := h.appHeaderNames()
	for i, header := range h.AppHeaders {
		if err := routes.CheckOwnHeader(header.Name); err != nil {
			return fmt.Errorf("app_header: %w", err)
		}
		same := func(name string) bool { return field.SameHeader(name, header.Name) }
		switch {
		case slices.ContainsFunc(identity, same):
			return fmt.Errorf("app_header %s: this is an identity header already: choose another name", header.Name)
		case slices.ContainsFunc(names[:i], same):
			return fmt.Errorf("app_header %s is given twice: remove one", header.Name)
		case (h.mode.shadow || h.KeepAuthorization) && slices.ContainsFunc(h.tokenHeaders, same):
			return fmt.Errorf("app_header %s replaces the client's token, which shadow mode and keep_authorization pass on to the app: "+
				"add this line only once both are off", header.Name)
		}
		if _, err := header.resolve(caddy.NewReplacer(), nil); err != nil {
			return err
		}
	}
	return nil
}

// resolve fills in the placeholders. With a nil id it only checks those that need no
// request. A value is never sent in part: an app that is given a service key with
// no user name, for example, would act with all the rights of that key.
func (a AppHeader) resolve(repl *caddy.Replacer, id *guard.Identity) (string, error) {
	value, err := repl.ReplaceFunc(a.Value, func(key string, found any) (any, error) {
		text := caddy.ToString(found)
		if name, ok := strings.CutPrefix(key, userPlaceholders); ok {
			read := userFields[name]
			if read == nil {
				return nil, fmt.Errorf("there is no placeholder {%s}: use id, name, role, email, token_id, abilities or workspace", key)
			}
			if id != nil {
				text = read(id)
			}
		}
		if id == nil && strings.HasPrefix(key, "http.") {
			text = cmp.Or(text, "known later")
		}
		if text == "" {
			return nil, fmt.Errorf("the placeholder {%s} is empty or unknown", key)
		}
		return text, nil
	})
	switch {
	case err != nil:
		return "", fmt.Errorf("app_header %s: %w", a.Name, err)
	case strings.TrimSpace(value) == "" || len(value) > maxAppHeaderBytes || !httpguts.ValidHeaderFieldValue(value):
		return "", fmt.Errorf("app_header %s: the value must be one line of 1 to %d bytes", a.Name, maxAppHeaderBytes)
	}
	return value, nil
}

// resolveAppHeaders returns the headers' values if d gives the app an identity, and
// otherwise nil. If one cannot be worked out, d becomes a refusal.
func (h *Handler) resolveAppHeaders(repl *caddy.Replacer, d *guard.Decision) (values []string) {
	if d.Outcome != access.Admitted || d.Anonymous {
		return nil
	}
	for _, header := range h.AppHeaders {
		value, err := header.resolve(repl, d.Identity)
		if err != nil {
			d.Outcome, d.Err = access.AppHeaderFailed, err
			return nil
		}
		values = append(values, value)
	}
	return values
}

func (h *Handler) setAppHeaders(header http.Header, values []string) {
	for i, value := range values {
		header.Set(h.AppHeaders[i].Name, value)
	}
}
