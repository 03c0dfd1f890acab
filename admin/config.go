package admin

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"net/url"
	"strings"

	"gatepost/internal/base/field"
)

// Config sets up an admin service. The zero value works with a local Redis.
type Config struct {
	// RedisURL defaults to a Redis on this machine.
	RedisURL string
	// Prefix is the name in the braces of every key. Default: gatepost.
	Prefix string
	// Profile is the path of the app's profile. Empty means the one stored in Redis, or else the built-in one.
	Profile string
	// MinReplicas is how many Redis replicas must have a change before it counts as made.
	MinReplicas int
	// SecretKey encrypts signing secrets. Without it, subscriptions cannot be added.
	SecretKey string
	// Workspace is what the sign-in form starts with. Default: default.
	Workspace string

	// PublicURL is where browsers reach the service, without a path. Login links
	// start with it, and an https URL keeps cookies off plain HTTP.
	PublicURL string
	// GatewayURL is where clients reach the guarded API, for the examples in pages.
	GatewayURL string
	// TrustedProxies are believed about X-Forwarded-For and X-Forwarded-Proto.
	TrustedProxies []netip.Prefix

	// OIDC lets admins sign in through an identity provider. It needs PublicURL.
	OIDC OIDCConfig

	// AllowCIDRs and AllowHTTP should be those of the relays.
	AllowCIDRs []netip.Prefix
	AllowHTTP  bool

	// Logger defaults to slog.Default().
	Logger *slog.Logger
}

func (c *Config) check() error {
	c.Workspace = cmp.Or(c.Workspace, field.DefaultWorkspace)
	c.PublicURL, c.GatewayURL = strings.TrimSuffix(c.PublicURL, "/"), strings.TrimSuffix(c.GatewayURL, "/")
	return errors.Join(field.CheckWorkspace(c.Workspace), checkOrigin("public_url", c.PublicURL), checkOrigin("gateway_url", c.GatewayURL))
}

func (c *Config) servedOverTLS() bool { return strings.HasPrefix(c.PublicURL, "https://") }

func checkOrigin(name, origin string) error {
	u, err := url.Parse(origin)
	if origin == "" || err == nil && u.Host != "" && (origin == "http://"+u.Host || origin == "https://"+u.Host) {
		return nil
	}
	return field.Errorf(name, "must be a scheme and a host with no path, such as https://gatepost.example.com")
}
