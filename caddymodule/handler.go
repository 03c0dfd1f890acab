// Package caddymodule adds Gatepost's token guard to Caddy, as the HTTP handler
// http.handlers.gatepost and the Caddyfile directive gatepost.
package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/caddymodule/internal/handover"
	"gatepost/internal/base/field"
	"gatepost/internal/identity/guard"
)

func init() {
	caddy.RegisterModule(Handler{})
}

// Handler lets a request through only if its route is public or it carries a
// token with the route's ability. It tells the next handlers who is calling, in
// request headers and in these placeholders, which are empty when nobody is:
//
// Placeholder | Description
// ------------|------------
// `{http.auth.user.id}` | The id of the token's owner
// `{http.auth.user.name}` | The owner's name
// `{http.auth.user.role}` | The owner's role
// `{http.auth.user.email}` | The owner's email address
// `{http.auth.user.token_id}` | The token's id
// `{http.auth.user.abilities}` | The token's abilities, joined by commas
// `{http.auth.user.workspace}` | The token's workspace
type Handler struct {
	// The URL of the Redis that holds the tokens. Required. Write it as
	// `{env.GATEPOST_REDIS_URL}` to keep its password out of the stored config.
	// The config loads even while Redis is down.
	Redis string `json:"redis,omitempty"`

	// The name in the braces that start every Redis key. It must be the one
	// that the tokens were minted under. Default: `gatepost`.
	Prefix string `json:"prefix,omitempty"`

	// The path of the app's profile, which gives the header prefix and the
	// abilities. Default: the file in `GATEPOST_PROFILE`, or else the profile
	// stored in Redis, or else the built-in one.
	Profile string `json:"profile,omitempty"`

	// The workspace whose tokens are accepted. It may hold placeholders, such as
	// `{http.request.host.labels.2}`; when one is empty or the result is no
	// valid workspace, every token is refused. Default: `default`.
	Workspace string `json:"workspace,omitempty"`

	// Pass the client's Authorization header, and those named in `token_from`, on
	// to the app. By default they are removed wherever a token is looked at.
	KeepAuthorization bool `json:"keep_authorization,omitempty"`

	// The most tokens to keep in memory. Default: 250000.
	CacheSize int `json:"cache_size,omitempty"`

	// While Redis is unreachable, go on admitting cached tokens for this long
	// after the last successful read, from 1s to 24h. A token that is revoked
	// meanwhile keeps working for that long. Default: off, every token gets 503.
	ServeStale caddy.Duration `json:"serve_stale,omitempty"`

	// `enforce` refuses what is not allowed. `shadow` forwards everything and
	// reports what it would have refused. `forward_auth` answers a proxy in the
	// server's `trusted_proxies` that asks about a request, and calls no further
	// handler; `forward_auth_shadow` is its shadow mode. Default: `enforce`.
	Mode string `json:"mode,omitempty"`

	// Forward CORS preflights, with no identity and no Authorization.
	AllowPreflight bool `json:"allow_preflight,omitempty"`

	// Accept `%2F` inside a path segment, if the path is safe and needs the same
	// ability whether or not the app decodes it.
	AllowEncodedSlashes bool `json:"allow_encoded_slashes,omitempty"`

	// The suffixes that only choose a format, such as `json`: `/issues.json` is
	// then the route `/issues`. By default a path with a suffix must satisfy the
	// rules for both, and with the one entry `off` only that for the path as written.
	FormatSuffixes []string `json:"format_suffixes,omitempty"`

	// Where a token may come, besides `Authorization: Bearer`.
	TokenFrom []TokenSource `json:"token_from,omitempty"`

	// The identity headers that the app gets, named without their prefix: `Owner-Id`,
	// `Owner-Role`, `Owner-Email`, `Token-Id`, `Abilities` and `Workspace`, or the one
	// entry `off` for none. All six are removed from a client's request, and the
	// placeholders are set, whatever is chosen. Default: all six.
	IdentityHeaders []string `json:"identity_headers,omitempty"`

	// Headers that tell the app who is calling in the way that it expects. They are
	// removed from every client's request, and set only when a token is admitted.
	AppHeaders []AppHeader `json:"app_header,omitempty"`

	// The route map. The most specific rule wins, whatever the order. A request
	// that matches none needs a token with the ability `*`.
	Routes []Route `json:"routes,omitempty"`

	rules *atomic.Pointer[rules]
	// tokenHeaders are those in which a token can come, and vary joins them.
	tokenHeaders []string
	vary         string
	log          *slog.Logger
	mode         mode
	workspace    workspaceSource
	chosen       guard.IdentityChoice
	refuser      *guard.Refuser
	backend      *backend
	profiles     *sharedFollower
	// stop ends the work in the background. It is nil until Provision has succeeded.
	stop func()
}

// CaddyModule returns the Caddy module information.
func (Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.gatepost", New: func() caddy.Module { return new(Handler) }}
}

// Provision checks the configuration and sets the handler up, even while Redis is down.
func (h *Handler) Provision(ctx caddy.Context) error {
	given, err := h.givenProfile()
	if err != nil {
		return err
	}
	policy, err := guard.NewPolicy(h.routeMap(h.routeSource), given)
	if err != nil {
		return err
	}
	h.rules = new(atomic.Pointer[rules])
	h.rules.Store(&rules{policy: policy})
	h.tokenHeaders = policy.Tokens.Headers()
	h.vary = strings.Join(h.tokenHeaders, ", ")
	if h.mode, err = parseMode(h.Mode); err != nil {
		return err
	}
	if err := h.checkAppHeaders(given); err != nil {
		return err
	}
	if h.chosen, err = guard.ParseIdentityChoice(h.IdentityHeaders); err != nil {
		return err
	}
	if h.mode.shadow {
		ctx.Logger().Warn("shadow mode: nothing is enforced, and every request reaches the app; see gatepost routes report")
	}
	if h.workspace, err = parseWorkspace(cmp.Or(h.Workspace, field.DefaultWorkspace)); err != nil {
		return err
	}
	settings, err := h.backendSettings()
	if err != nil {
		return err
	}
	if err := metrics.register(ctx.GetMetricsRegistry()); err != nil {
		return err
	}
	h.log = ctx.Slogger()
	h.refuser = guard.NewRefuser(h.log)
	if server, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server); ok {
		if err := handover.Enable(ctx, server); err != nil {
			return err
		}
		if warning := proxiesWarning(server, "trustedProxies"); warning != "" {
			ctx.Logger().Warn(warning + " a client can choose its own address with X-Forwarded-For " +
				"and so pass a token's allowlist; add trusted_proxies_strict to the server's options")
		}
	}
	h.warnOfLoggedSecrets()
	if h.backend, err = acquireBackend(settings); err != nil {
		return err
	}
	if err := h.learnProfile(ctx, given); err != nil {
		return err
	}
	h.stop = guard.InBackground(h.followProfile, func(running context.Context) {
		if given != nil {
			h.offerProfile(running, ctx)
		}
	})
	return nil
}

func (h *Handler) backendSettings() (backendSettings, error) {
	repl := caddy.NewReplacer()
	// The URL may hold a password, so no error here quotes it.
	url := repl.ReplaceKnown(h.Redis, "")
	if url == "" {
		return backendSettings{}, errors.New("redis: the URL is empty: give one such as redis://127.0.0.1:6379, " +
			"or set the variable that its placeholder names (usually GATEPOST_REDIS_URL); after `gatepost init`, add --envfile DIR/gatepost.env")
	}
	prefix, err := repl.ReplaceOrErr(h.Prefix, true, true)
	if err != nil {
		return backendSettings{}, fmt.Errorf("prefix: %q: %w", h.Prefix, err)
	}
	return backendSettings{
		url: url, prefix: prefix, cacheSize: cmp.Or(h.CacheSize, guard.DefaultCacheSize), serveStale: time.Duration(h.ServeStale),
	}, nil
}

// proxiesWarning returns "" unless the server may take the leftmost forwarded address, which
// a client writes. It reads a private field, because Caddy has emptied TrustedProxiesRaw by
// now and has no accessor. If another version of Caddy lacks that field, it warns too.
func proxiesWarning(s *caddyhttp.Server, privateField string) string {
	switch ranges := reflect.ValueOf(s).Elem().FieldByName(privateField); {
	case s.TrustedProxiesStrict > 0:
	case s.TrustedProxiesUnix || ranges.IsValid() && !ranges.IsZero():
		return "trusted_proxies is set without trusted_proxies_strict:"
	case !ranges.IsValid():
		return "gatepost cannot tell whether trusted_proxies is set in this version of Caddy, and if it is,"
	}
	return ""
}

// Cleanup lets go of the Redis connections and the cache, which live on if the
// next configuration uses them too.
func (h *Handler) Cleanup() error {
	if h.stop != nil {
		h.stop()
	}
	var err error
	if h.profiles != nil {
		err = h.profiles.release()
	}
	if h.backend != nil {
		err = errors.Join(err, h.backend.release())
	}
	return err
}

var (
	_ caddy.Provisioner           = (*Handler)(nil)
	_ caddy.CleanerUpper          = (*Handler)(nil)
	_ caddyhttp.MiddlewareHandler = (*Handler)(nil)
)
