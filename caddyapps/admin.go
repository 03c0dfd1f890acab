package caddyapps

import (
	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/identity/signin"
	"gatepost/internal/redisdb"
)

const adminID = "gatepost_admin"

// Admin serves the admin pages and the JSON API, as `gatepost admin` does.
type Admin struct {
	Settings

	// The workspace that the sign-in form starts with.
	Workspace *string `json:"workspace,omitempty"`

	// How many Redis replicas must have a change before it is reported as done.
	MinReplicas *int64 `json:"min_replicas,omitempty"`

	// The URL at which browsers reach the service. Default: that of `listen`.
	PublicURL *string `json:"public_url,omitempty"`

	// The URL of the guarded API, for the examples in pages.
	GatewayURL *string `json:"gateway_url,omitempty"`

	// The address ranges of the proxies whose forwarded addresses are believed.
	TrustedProxies []string `json:"trusted_proxies,omitempty"`

	// The URL of an OpenID Connect provider, for single sign-on.
	OIDCIssuer *string `json:"oidc_issuer,omitempty"`

	// The service's client id at the provider.
	OIDCClientID *string `json:"oidc_client_id,omitempty"`

	// That client's secret.
	OIDCClientSecret *string `json:"oidc_client_secret,omitempty"`

	// The workspaces for which the provider is trusted, besides `workspace`.
	OIDCWorkspace []string `json:"oidc_workspace,omitempty"`

	// Admit only the Google accounts that these Workspace domains manage.
	OIDCHostedDomain []string `json:"oidc_hosted_domain,omitempty"`

	// Whether passwords are turned off. Login links still work.
	OIDCOnly *bool `json:"oidc_only,omitempty"`

	lifecycle
}

// CaddyModule returns the Caddy module information.
func (Admin) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: adminID, New: func() caddy.Module { return new(Admin) }}
}

func (a *Admin) options() options {
	return a.optionsWith(options{
		"workspace": text(&a.Workspace), "min_replicas": number(&a.MinReplicas),
		"public_url": text(&a.PublicURL), "gateway_url": text(&a.GatewayURL), "trusted_proxies": list{&a.TrustedProxies},
		"oidc_issuer": text(&a.OIDCIssuer), "oidc_client_id": text(&a.OIDCClientID), "oidc_client_secret": text(&a.OIDCClientSecret),
		"oidc_workspace": list{&a.OIDCWorkspace}, "oidc_hosted_domain": list{&a.OIDCHostedDomain}, "oidc_only": toggle(&a.OIDCOnly),
	})
}

// Provision checks the settings. It does not listen.
func (a *Admin) Provision(ctx caddy.Context) error {
	at, host, err := a.options().resolve(signin.DefaultAdminAddr, ctx.Slogger())
	if err != nil {
		return err
	}
	pages, config, err := host.NewAdmin(at.TCPAddr)
	if err != nil {
		return err
	}
	return a.adopt(ctx, &service{
		name: adminID, address: at, log: host.Logger, serves: "the admin pages and API",
		store:   store{redis: redisdb.Config{URL: config.RedisURL, Prefix: config.Prefix}, secretKey: config.SecretKey},
		handler: pages.Handler(), run: pages.Run,
		release: func(bool) error { return pages.Close() },
	})
}
