package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
)

// How long the stored profile is waited for where Redis is optional: by help, completion
// and the hiding of tokens, and by a command whose answer depends on the profile.
const glanceWait, optionalWait = 300 * time.Millisecond, time.Second

// worksWithDamagedProfile lists the commands that use nothing of the profile, and that a
// damaged one must not hold up: they shut somebody out, or they replace it.
var worksWithDamagedProfile = []string{"token revoke", "token suspend", "owner deactivate", "webhook pause", "restore"}

// storedProfile is what this run has learned from Redis.
type storedProfile struct {
	// profile is nil if none is stored, or if err says why it could not be read.
	profile *profile.Profile
	err     error
	asked   bool
}

// givenProfile returns the profile from --profile or the variable, or nil.
func (a *app) givenProfile() *profile.Profile {
	if a.profile.Origin.File == "" {
		return nil
	}
	return a.profile
}

func (a *app) readStored(ctx context.Context, db *redisdb.DB) {
	a.stored.profile, a.stored.err = stored.Load(ctx, db)
	a.stored.asked = true
}

// readStoredWithin is readStored on a connection of its own.
func (a *app) readStoredWithin(ctx context.Context, wait time.Duration, at redisdb.Config) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	db, err := redisdb.Open(at)
	if err != nil {
		a.stored = storedProfile{err: err, asked: true}
		return
	}
	defer db.Close()
	a.readStored(ctx, db)
}

// glanceAtStored reads the stored profile if that is quick. It finds Redis by itself,
// because it runs before the flags are parsed, or after that has failed.
func (a *app) glanceAtStored(ctx context.Context, args []string) {
	if !a.stored.asked {
		a.readStoredWithin(ctx, glanceWait, redisdb.Config{
			URL:    cmp.Or(flagValue(args, "--redis-url"), a.Getenv("GATEPOST_REDIS_URL")),
			Prefix: cmp.Or(flagValue(args, "--prefix"), a.Getenv("GATEPOST_PREFIX")),
		})
	}
}

// useStoredInHelp lets help and completion list the stored profile's names, if none is given.
func (a *app) useStoredInHelp(ctx context.Context, args []string) {
	asks := func(arg string) bool {
		return arg == "help" || arg == "--help" || arg == "-h" || strings.HasPrefix(arg, cobra.ShellCompRequestCmd)
	}
	if a.givenProfile() == nil && (len(args) == 0 || slices.ContainsFunc(args, asks)) {
		a.glanceAtStored(ctx, args)
		a.profile = cmp.Or(a.stored.profile, a.profile)
	}
}

// settleProfile puts a profile in force once the stored one has been asked for.
func (a *app) settleProfile() error {
	inForce, warning, err := stored.Choose(a.givenProfile(), a.stored.profile, a.stored.err)
	if err != nil {
		return err
	}
	if a.profile = inForce; warning != "" {
		a.note("warning: %s", warning)
	}
	return nil
}

// chooseProfile puts a profile in force for a command that works in Redis.
func (a *app) chooseProfile(cmd *cobra.Command, db *redisdb.DB) error {
	a.readStored(cmd.Context(), db)
	err := a.settleProfile()
	if errors.Is(err, stored.ErrDamaged) && slices.Contains(worksWithDamagedProfile, commandName(cmd)) {
		a.note("warning: %v", err)
		return nil
	}
	return err
}

// chooseProfileWithoutRedis is chooseProfile for a command that must also work where there
// is no Redis. It then says that it has used the built-in profile.
func (a *app) chooseProfileWithoutRedis(ctx context.Context) error {
	a.readStoredWithin(ctx, optionalWait, a.redis)
	err := a.settleProfile()
	if err != nil && !errors.Is(err, stored.ErrDamaged) {
		a.note("note: using the built-in profile, because none is given and a stored one could not be looked for: %s", a.redact(err.Error()))
		return nil
	}
	return err
}

// changesData reports whether a command writes to Redis, as this run gives it.
func changesData(cmd *cobra.Command) bool {
	isSet := func(flag string) bool {
		on, _ := cmd.Flags().GetBool(flag) // false for a command that lacks the flag
		return on
	}
	switch commandName(cmd) {
	case "listen", "webhook secret": // they only record that a secret was shown
		return false
	case "routes report":
		return isSet("reset")
	}
	return !ignores(cmd, cmd.Flag("min-replicas")) && !isSet("dry-run")
}

// remembering has a command that changes data also store the given profile, if none is stored.
// It does so once the change has succeeded, so a failure to store is only a warning.
func (a *app) remembering(cmd *cobra.Command, act action) action {
	return func(ctx context.Context, ws *workspace, args []string) error {
		given := a.givenProfile()
		if given == nil || a.stored.profile != nil || a.stored.err != nil || !changesData(cmd) {
			return act(ctx, ws, args)
		}
		// This comes first, because the change may give a new installation its first data.
		first, storeErr := false, stored.CheckOffer(ctx, ws.DB, given, stored.Command)
		if err := act(ctx, ws, args); err != nil {
			return err
		}
		if storeErr == nil {
			first, storeErr = stored.Remember(ctx, ws.DB, given)
		}
		switch {
		case first:
			a.note("Stored %s in Redis. Commands and services that are given no profile use it from here on.", given.Origin)
		case errors.Is(storeErr, stored.ErrInUse):
			a.note("warning: this command used %s, but %v", given.Origin, storeErr)
		case storeErr != nil && !redisdb.Denied(storeErr):
			a.note("warning: %s could not be stored in Redis; run `gatepost profile store`: %v", given.Origin, storeErr)
		}
		return nil
	}
}

// noteRestoredProfile warns if a backup has brought another profile than the one in force before.
func (a *app) noteRestoredProfile(ctx context.Context, db *redisdb.DB) {
	a.readStored(ctx, db)
	if now := a.stored.profile; now != nil && a.profile.Origin != (profile.Origin{}) && now.Fingerprint() != a.profile.Fingerprint() {
		a.note("warning: Redis holds the backup's profile (%s), which differs from the one in force before the restore (%s); "+
			"to use a newer one, run `gatepost profile store --profile FILE`", now.Fingerprint(), a.profile.Fingerprint())
	}
}
