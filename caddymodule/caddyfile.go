package caddymodule

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

func init() {
	httpcaddyfile.RegisterHandlerDirective("gatepost", parseDirective)
	// That is after rewrite, uri and method, so the guard checks what they made.
	httpcaddyfile.RegisterDirectiveOrder("gatepost", httpcaddyfile.Before, "basic_auth")
}

func parseDirective(helper httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h := new(Handler)
	return h, h.UnmarshalCaddyfile(helper.Dispenser)
}

// UnmarshalCaddyfile fills the handler's fields from this syntax:
//
//	gatepost [<matcher>] {
//	    redis      <url>
//	    prefix     <name>
//	    profile    <file>
//	    workspace  <slug>
//	    mode       enforce|shadow|forward_auth|forward_auth_shadow
//	    keep_authorization
//	    allow_preflight
//	    allow_encoded_slashes
//	    cache_size <tokens>
//	    serve_stale <duration>
//	    format_suffixes <suffix>...|off
//	    token_from scheme <name>|header <name>|basic|bare
//	    identity_headers <name>...|off
//	    app_header <name> <value>
//	    routes {
//	        <method>[,<method>...] <path> <ability>[|<ability>...] [optional]
//	        <method>[,<method>...] <path> public
//	    }
//	}
//
// token_from, app_header and routes may repeat. It also checks the route map, because only here are the line numbers known.
// It does not use Redis, so if no profile is given, the abilities are checked when the configuration loads.
func (h *Handler) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next() // the directive's name
	start := position(d)
	if d.NextArg() {
		return d.Err("gatepost takes no arguments: put its options in a block")
	}
	var routeLines []string
	seen := make(map[string]bool)
	for d.NextBlock(0) {
		var err error
		switch option := d.Val(); {
		case option == "routes":
			routeLines, err = h.parseRoutes(d, routeLines)
		case option == "token_from":
			err = h.parseTokenFrom(d)
		case option == "app_header":
			err = h.parseAppHeader(d)
		case seen[option]:
			err = d.Errf("%s is given twice: remove one", option)
		default:
			seen[option] = true
			err = h.parseOption(d)
		}
		if err != nil {
			return err
		}
	}
	given, err := h.givenProfile()
	if err != nil {
		return fmt.Errorf("%s: %w", start, err)
	}
	if _, err := guard.NewPolicy(h.routeMap(func(i int) string { return routeLines[i] }), given); err != nil {
		return err
	}
	if given == nil {
		h.keepRouteLines(routeLines)
	}
	if h.Redis == "" {
		return fmt.Errorf("%s: redis is required: add the line redis {env.GATEPOST_REDIS_URL}", start)
	}
	return nil
}

func (h *Handler) parseOption(d *caddyfile.Dispenser) error {
	switch option := d.Val(); option {
	case "redis":
		return parseValue(d, &h.Redis)
	case "prefix":
		return parseValue(d, &h.Prefix)
	case "profile":
		return parseValue(d, &h.Profile)
	case "workspace":
		if err := parseValue(d, &h.Workspace); err != nil {
			return err
		}
		if _, err := parseWorkspace(h.Workspace); err != nil {
			return d.WrapErr(err)
		}
	case "keep_authorization":
		return parseFlag(d, &h.KeepAuthorization)
	case "allow_preflight":
		return parseFlag(d, &h.AllowPreflight)
	case "allow_encoded_slashes":
		return parseFlag(d, &h.AllowEncodedSlashes)
	case "mode":
		if err := parseValue(d, &h.Mode); err != nil {
			return err
		}
		if _, err := parseMode(h.Mode); err != nil {
			return d.WrapErr(err)
		}
	case "cache_size":
		return h.parseCacheSize(d)
	case "serve_stale":
		return h.parseServeStale(d)
	case "format_suffixes":
		return h.parseFormatSuffixes(d)
	case "identity_headers":
		return h.parseIdentityHeaders(d)
	default:
		if strings.Contains(option, "://") { // not quoted, as it may hold a password
			return d.Err("a URL stands where an option should: put it on the same line as redis")
		}
		return d.Errf("unknown option %q: use redis, prefix, profile, workspace, mode, keep_authorization, "+
			"allow_preflight, allow_encoded_slashes, cache_size, serve_stale, format_suffixes, token_from, identity_headers, app_header or routes", option)
	}
	return nil
}

func parseFlag(d *caddyfile.Dispenser, flag *bool) error {
	if option := d.Val(); d.NextArg() {
		return d.Errf("%s takes no value: leave the line out to turn it off", option)
	}
	*flag = true
	return nil
}

// parseValue reads an option's one value. Unlike Dispenser.ArgErr, its error
// does not quote the value, which may hold a password.
func parseValue(d *caddyfile.Dispenser, value *string) error {
	option := d.Val()
	args := d.RemainingArgs()
	if len(args) != 1 || args[0] == "" {
		return d.Errf("%s takes exactly one value, which must not be empty", option)
	}
	*value = args[0]
	return nil
}

func (h *Handler) parseCacheSize(d *caddyfile.Dispenser) error {
	var text string
	err := parseValue(d, &text)
	if err != nil {
		return err
	}
	if h.CacheSize, err = strconv.Atoi(text); err != nil || h.CacheSize == 0 || guard.CheckCacheSize(h.CacheSize) != nil {
		return d.Errf("cache_size %q must be a number of tokens from 1 to %d", text, guard.MaxCacheSize)
	}
	return nil
}

func (h *Handler) parseServeStale(d *caddyfile.Dispenser) error {
	var text string
	if err := parseValue(d, &text); err != nil {
		return err
	}
	duration, err := caddy.ParseDuration(text)
	if err != nil || duration == 0 || guard.CheckServeStale(duration) != nil {
		return d.Errf("serve_stale %q must be a duration from 1s to 24h, such as 5m: leave the line out to turn it off", text)
	}
	h.ServeStale = caddy.Duration(duration)
	return nil
}

func (h *Handler) parseFormatSuffixes(d *caddyfile.Dispenser) error {
	if h.FormatSuffixes = d.RemainingArgs(); len(h.FormatSuffixes) == 0 {
		return d.Err("format_suffixes takes the app's suffixes, as in format_suffixes json xml, or the word off")
	}
	if _, err := routes.ParseFormatSuffixes(h.FormatSuffixes); err != nil {
		return d.WrapErr(err)
	}
	return nil
}

func (h *Handler) parseIdentityHeaders(d *caddyfile.Dispenser) error {
	if h.IdentityHeaders = d.RemainingArgs(); len(h.IdentityHeaders) == 0 {
		return d.Err("identity_headers takes the headers that the app needs, as in identity_headers Owner-Id Workspace, or the word off")
	}
	if _, err := guard.ParseIdentityChoice(h.IdentityHeaders); err != nil {
		return d.WrapErr(err)
	}
	return nil
}

func (h *Handler) parseTokenFrom(d *caddyfile.Dispenser) error {
	source, err := routes.ParseTokenSource(d.RemainingArgs())
	if err != nil {
		return d.WrapErr(err)
	}
	h.TokenFrom = append(h.TokenFrom, TokenSource(source))
	return nil
}

// parseAppHeader never quotes the value, which may hold a secret.
func (h *Handler) parseAppHeader(d *caddyfile.Dispenser) error {
	var header AppHeader
	if !d.AllArgs(&header.Name, &header.Value) {
		return d.Err("app_header takes a name and one value, as in app_header Remote-User {http.auth.user.id}: put a value with spaces in quotes")
	}
	if err := routes.CheckOwnHeader(header.Name); err != nil {
		return d.Errf("app_header: %w", err)
	}
	h.AppHeaders = append(h.AppHeaders, header)
	return nil
}

// parseRoutes reads one routes block and appends each rule's position to lines.
func (h *Handler) parseRoutes(d *caddyfile.Dispenser, lines []string) ([]string, error) {
	if d.NextArg() {
		return nil, d.Err("routes takes a block with one rule on each line")
	}
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		methods := d.Val()
		rule, err := routes.ParseRoute(append([]string{methods}, d.RemainingArgs()...))
		if err != nil {
			return nil, d.WrapErr(err)
		}
		h.Routes = append(h.Routes, Route{Methods: rule.Methods, Path: rule.Path, Ability: rule.Ability, Optional: rule.Optional})
		lines = append(lines, position(d))
	}
	return lines, nil
}

// keepRouteLines lets Provision name the line of an ability that turns out to be unknown.
// Rules with the built-in profile's abilities stay as they are, and so does their JSON.
func (h *Handler) keepRouteLines(lines []string) {
	builtIn := profile.Default()
	for i, rule := range h.Routes {
		for ability := range strings.SplitSeq(rule.Ability, "|") {
			if ability != routes.PublicRoute && !builtIn.HasAbility(ability) {
				h.Routes[i].Source = lines[i]
			}
		}
	}
}

func position(d *caddyfile.Dispenser) string {
	return fmt.Sprintf("%s:%d", d.File(), d.Line())
}

var _ caddyfile.Unmarshaler = (*Handler)(nil)
