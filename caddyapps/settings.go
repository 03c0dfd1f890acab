package caddyapps

import (
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"gatepost/internal/cli"
)

// Settings are the options that both apps have. Each of an app's options, except
// listen, defaults to the variable that the standalone program reads, such as
// GATEPOST_SECRET_KEY for secret_key, and then to that program's default.
//
// Text may hold placeholders such as `{env.NAME}` and `{file./run/secrets/key}`,
// which keep a secret out of the stored configuration.
type Settings struct {
	// The host and port to listen on. Default: `127.0.0.1:9464` for the relay's
	// metrics and probes, and `127.0.0.1:9465` for the admin service.
	Listen *string `json:"listen,omitempty"`

	// The URL of Redis. Its variable is `GATEPOST_REDIS_URL`.
	Redis *string `json:"redis,omitempty"`

	// The name in the braces that start every Redis key.
	Prefix *string `json:"prefix,omitempty"`

	// The path of the app's profile.
	Profile *string `json:"profile,omitempty"`

	// The key from `gatepost keygen`, which encrypts the signing secrets.
	SecretKey *string `json:"secret_key,omitempty"`

	// The non-public address ranges that webhooks may reach.
	AllowCIDR []string `json:"allow_cidr,omitempty"`

	// Whether webhooks may use plain HTTP.
	AllowHTTP *bool `json:"allow_http,omitempty"`
}

func (s *Settings) optionsWith(own options) options {
	maps.Copy(own, options{
		"listen": text(&s.Listen), "redis": text(&s.Redis), "prefix": text(&s.Prefix), "profile": text(&s.Profile),
		"secret_key": text(&s.SecretKey), "allow_cidr": list{&s.AllowCIDR}, "allow_http": toggle(&s.AllowHTTP),
	})
	return own
}

// resolve replaces the placeholders in the options. It returns the address to listen on,
// and the other options in the form that the command line's rules take.
func (all options) resolve(defaultListen string, log *slog.Logger) (at address, host cli.Host, err error) {
	host = cli.Host{Options: map[string][]string{}, Getenv: os.Getenv, Logger: log}
	listen := defaultListen
	for _, name := range slices.Sorted(maps.Keys(all)) {
		values, err := replacePlaceholders(all[name].values())
		switch {
		case err != nil:
			return at, host, fmt.Errorf("%s: %w", name, err)
		case len(values) == 0:
		case name == "listen":
			listen = values[0]
		default:
			host.Options[name] = values
		}
	}
	at, err = parseAddress(listen)
	return at, host, err
}
