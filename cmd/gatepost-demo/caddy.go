package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy" // the only standard handler that the demo needs

	"gatepost/caddyapps"
	"gatepost/internal/identity/signin"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
)

// withCaddy runs a Caddyfile for as long as run runs.
func (d *demo) withCaddy(ctx context.Context, caddyfile string, run func() error) error {
	defer caddyapps.Wait()
	if err := d.startCaddy(ctx, caddyfile); err != nil {
		return fmt.Errorf("starting Caddy: %w", err)
	}
	return errors.Join(run(), caddy.Stop())
}

func (d *demo) startCaddy(ctx context.Context, caddyfile string) error {
	settings := map[string]string{
		"GATEPOST_REDIS_URL": d.redisURL, "GATEPOST_SECRET_KEY": d.secretKey,
		"GATEPOST_ALLOW_CIDR": policy.AllowCIDRs[0].String(), "GATEPOST_ALLOW_HTTP": strconv.FormatBool(policy.AllowHTTP),
	}
	// The sample app and its routes are written for the default profile. A file with it overrules
	// the one in a user's Redis. Where Redis has none, no file is given, as Redis would remember it.
	if kept, err := stored.Load(ctx, d.db); kept != nil || err != nil {
		d.out.Print("# The demo uses the default profile and leaves the one in Redis alone. Ignore any warning that they differ.")
		dir, err := os.MkdirTemp("", "gatepost-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		settings[profile.Variable] = filepath.Join(dir, "demo-profile.json")
		// A profile has the default for all that it leaves out.
		if err := os.WriteFile(settings[profile.Variable], []byte("{}"), 0o600); err != nil {
			return err
		}
	}
	if err := replaceVariables(settings); err != nil {
		return err
	}
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(caddyfile), nil)
	if err != nil {
		return err
	}
	return caddy.Load(config, true)
}

// replaceVariables makes settings the only GATEPOST_ variables, because the
// Caddy apps would also read those of a shell that is set up for production.
func replaceVariables(settings map[string]string) (err error) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "GATEPOST_") {
			err = errors.Join(err, os.Unsetenv(name))
		}
	}
	for name, value := range settings {
		err = errors.Join(err, os.Setenv(name, value))
	}
	return err
}

// loginLink returns a link to the running admin service.
func (d *demo) loginLink(ctx context.Context) (string, error) {
	app, err := caddy.ActiveContext().AppIfConfigured("gatepost_admin")
	if err != nil {
		return "", err
	}
	return signin.NewService(d.db, profile.Default()).LoginLink(ctx, operator, ownerID, "http://"+app.(*caddyapps.Admin).Addr().String())
}
