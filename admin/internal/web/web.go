// Package web serves the admin pages. They are rendered on the server from
// embedded templates, and work without scripts.
package web

import (
	"log/slog"
	"net/http"
	"net/netip"

	"gatepost/admin/internal/backend"
	"gatepost/internal/identity"
	"gatepost/internal/identity/signin"
)

// Config is what the pages work with.
type Config struct {
	*backend.Services
	Log *slog.Logger
	// Workspace is what the sign-in form starts with.
	Workspace string
	// GatewayURL starts the example request of a new token. It may be empty.
	GatewayURL string
	ClientAddr func(*http.Request) netip.Addr
	// Secure reports whether the browser uses HTTPS.
	Secure func(*http.Request) bool
	// SignInFailed, unless nil, hears why each sign-in failed.
	SignInFailed func(error)
}

const (
	homePath     = "/admin/tokens"
	settingsPath = "/admin/settings/api"
	ownersPath   = "/admin/owners"
	signInPath   = "/admin/sign-in"
)

// page answers one request. The error that it returns becomes an error page.
type page func(*visit) error

// publicPages need no session.
var publicPages = map[string]page{
	"GET " + signInPath:                   showSignIn,
	"POST " + signInPath:                  signIn,
	"GET " + signin.LinkPath + "{secret}": followLink,
	"GET " + ssoPath:                      beginSSO,
	"GET " + signin.CallbackPath:          finishSSO,
	"GET /{$}":                            goHome,
	"GET /admin":                          goHome,
	"GET /admin/{$}":                      goHome,
	"/":                                   notFound,
}

// adminPages need a signed-in admin.
var adminPages = map[string]page{
	"POST /admin/sign-out": signOut,
	"GET /admin/account":   showAccount,
	"POST /admin/account":  setPassword,

	"GET /admin/tokens":               showTokens,
	"POST /admin/tokens":              once(homePath, mintToken),
	"GET /admin/tokens/{id}":          showToken,
	"POST /admin/tokens/{id}":         editToken,
	"POST /admin/tokens/{id}/rotate":  once(homePath, rotateToken),
	"POST /admin/tokens/{id}/suspend": switchToken((*identity.Service).SuspendToken, "Token suspended", "Every gateway refuses it until you resume it."),
	"POST /admin/tokens/{id}/resume":  switchToken((*identity.Service).ResumeToken, "Token resumed", ""),
	"POST /admin/tokens/{id}/explain": explainToken,
	"GET /admin/tokens/{id}/revoke":   confirmRevoke,
	"POST /admin/tokens/{id}/revoke":  revokeToken,

	"GET /admin/settings/api":           showSettings,
	"POST /admin/settings/api/tokens":   once(settingsPath, mintReadToken),
	"POST /admin/settings/api/webhooks": once(settingsPath, subscribe),

	"GET /admin/webhooks/{id}":                showSubscription,
	"GET /admin/webhooks/{id}/edit":           showSubscriptionForm,
	"POST /admin/webhooks/{id}/edit":          editSubscription,
	"POST /admin/webhooks/{id}/test":          testSubscription,
	"GET /admin/webhooks/{id}/waiting":        showWaiting,
	"POST /admin/webhooks/{id}/replay":        replayDelivery,
	"POST /admin/webhooks/{id}/recover":       recoverDeliveries,
	"POST /admin/webhooks/{id}/rotate-secret": once(settingsPath, rotateSecret),
	"POST /admin/webhooks/{id}/pause":         setPaused(true),
	"POST /admin/webhooks/{id}/resume":        setPaused(false),
	"POST /admin/webhooks/{id}/secret":        revealSecret,
	"GET /admin/webhooks/{id}/delete":         confirmDelete,
	"POST /admin/webhooks/{id}/delete":        deleteSubscription,
	"GET /admin/set-aside":                    showSetAside,

	"GET /admin/owners":                  showOwners,
	"POST /admin/owners":                 addOwner,
	"GET /admin/owner-options":           searchOwners,
	"GET /admin/owners/{id}":             showOwnerForm,
	"POST /admin/owners/{id}":            editOwner,
	"GET /admin/owners/{id}/deactivate":  confirmDeactivate,
	"POST /admin/owners/{id}/deactivate": deactivateOwner,
	"POST /admin/owners/{id}/activate":   activateOwner,
	"POST /admin/owners/{id}/reset-sso":  resetSignOn,

	"GET /admin/audit":        showAudit,
	"GET /admin/audit/export": exportAudit,
	"GET /admin/shadow":       showShadowReport,
}

// New returns the handler of all pages and their assets.
func New(cfg Config) http.Handler {
	mux := http.NewServeMux()
	for pattern, p := range publicPages {
		mux.Handle(pattern, serve(&cfg, readingForm(checkingForms(signInCookie, p))))
	}
	for pattern, p := range adminPages {
		mux.Handle(pattern, serve(&cfg, readingForm(signedIn(checkingForms(sessionCookie, p)))))
	}
	mux.HandleFunc("GET /admin/assets/{name}", serveAsset)
	return withHeaders(mux)
}

func goHome(v *visit) error { return v.redirect(homePath) }

func notFound(*visit) error {
	return &problem{http.StatusNotFound, "There is no page at this address."}
}
