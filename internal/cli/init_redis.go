package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gatepost/internal/audit"
	"gatepost/internal/base/nullable"
	"gatepost/internal/cli/doctor"
	"gatepost/internal/cli/setup"
	"gatepost/internal/identity"
	"gatepost/internal/identity/signin"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

const howToStartRedis = `If you have no Redis yet, install version 7.0 or later (the package redis-server on Debian and Ubuntu, redis in Homebrew) and start it with:
  mkdir redis-data && redis-server --bind 127.0.0.1 --dir redis-data --appendonly yes --maxmemory 1gb`

// checkNewRedis makes sure that Redis can take a new installation. It refuses a server on which
// Gatepost cannot work or that may delete records, and returns the other risks as warnings.
func (a *app) checkNewRedis(ctx context.Context, db *redisdb.DB) (warnings []string, err error) {
	if err := db.Check(ctx); errors.Is(err, redisdb.ErrUnavailable) && !redisdb.Refused(err) {
		return nil, fmt.Errorf("%w\n%s", err, howToStartRedis)
	} else if err != nil {
		return nil, err
	}
	for _, f := range doctor.ExamineServer(ctx, db) {
		if f.Status == doctor.Failure && (f.Check == "version" || f.Check == "eviction") {
			return nil, fmt.Errorf("this Redis cannot hold Gatepost's data: %s. %s", f.Detail, f.Fix)
		}
		if f.Status != doctor.OK {
			warnings = append(warnings, fmt.Sprintf("Redis: %s. %s", f.Detail, f.Fix))
		}
	}
	if err := db.CheckPrimary(ctx); err != nil {
		return nil, err
	}
	workspaces, workspacesErr := (&audit.Service{DB: db, Profile: profile.Default()}).Workspaces(ctx, a.operator())
	keyID, keyErr := webhooks.StoredKeyID(ctx, db)
	remembered, profileErr := stored.Load(ctx, db)
	if len(workspaces) > 0 || keyID != "" || remembered != nil || errors.Is(profileErr, stored.ErrDamaged) {
		return nil, a.errInstalled(db)
	}
	return warnings, cmp.Or(workspacesErr, keyErr, profileErr)
}

func (a *app) errInstalled(db *redisdb.DB) error {
	return fmt.Errorf("the Redis at %s already holds a Gatepost installation under the prefix %s, and init never overwrites one.\n"+
		"To change that installation, edit its files; `gatepost routes from-openapi` writes new routes for it.\n"+
		"To start again, use an empty Redis database, such as one with /1 at the end of --redis-url", db.Addr(), a.redis.Prefix)
}

// install writes the files before it changes Redis, so that Redis is never tied to a secret key that no file holds.
func (a *app) install(ctx context.Context, db *redisdb.DB, f *initFlags, plan *setup.Plan) error {
	removeFiles, err := plan.Write()
	if err != nil {
		return err
	}
	// Of two inits that run at once, only the one that stores its profile goes on.
	first, err := stored.Remember(ctx, db, plan.Profile)
	if err == nil && !first || redisdb.Refused(err) {
		removeFiles()
		return cmp.Or(err, a.errInstalled(db))
	}
	var link string
	if err == nil {
		link, err = a.addFirstAdmin(ctx, db, f, plan)
	}
	if err != nil {
		return fmt.Errorf("%w\nThe files were written, but the first admin may be missing. When Redis works again, finish with:\n  %s\n  %s", err,
			gatepostWith(plan, "owner set", setup.ShellWord(f.adminID), "--name Admin --role", setup.AdminRole, "--email", setup.ShellWord(f.adminEmail)),
			loginLinkCommand(f, plan))
	}
	return a.showInstalled(f, plan, link)
}

// addFirstAdmin also ties Redis to the secret key, so that a service with another key is refused from the start.
func (a *app) addFirstAdmin(ctx context.Context, db *redisdb.DB, f *initFlags, plan *setup.Plan) (loginLink string, err error) {
	keys, err := secrets.ParseKeyring(plan.Variables["GATEPOST_SECRET_KEY"])
	if err != nil {
		return "", err
	}
	if _, err := webhooks.SecretKeyID(ctx, db, keys); err != nil {
		return "", err
	}
	admin := identity.OwnerPatch{Name: nullable.Of("Admin"), Email: nullable.Of(f.adminEmail), Role: nullable.Of(setup.AdminRole)}
	if _, err := identity.NewService(db, plan.Profile).AddOwner(ctx, a.operator(), f.adminID, admin); err != nil {
		return "", err
	}
	pages := signin.NewService(db, plan.Profile)
	if err := pages.SetAdminURL(ctx, plan.AdminURL); err != nil {
		return "", err
	}
	return pages.LoginLink(ctx, a.operator(), f.adminID, plan.AdminURL)
}
