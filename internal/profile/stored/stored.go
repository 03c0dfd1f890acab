// Package stored keeps an installation's profile in Redis, so that a command or
// service that is given no profile uses the same one as the others.
package stored

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/audit"
	"gatepost/internal/caller"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

// ErrDamaged means that the key holds something that is not a valid profile.
var ErrDamaged = errors.New("the profile stored in Redis is damaged")

func key(db *redisdb.DB) string { return db.Prefix + "profile" }

// Load returns the stored profile, or nil if none is stored.
func Load(ctx context.Context, db *redisdb.DB) (*profile.Profile, error) {
	return loadOn(ctx, db, db.Client)
}

func loadOn(ctx context.Context, db *redisdb.DB, conn redis.Cmdable) (*profile.Profile, error) {
	text, err := read(ctx, db, conn)
	if err != nil {
		return nil, err
	}
	return decode(text)
}

// read returns nil if the key does not exist.
func read(ctx context.Context, db *redisdb.DB, conn redis.Cmdable) ([]byte, error) {
	text, err := conn.Get(redisdb.MayBeDenied(ctx), key(db)).Result()
	switch {
	case redis.HasErrorPrefix(err, "WRONGTYPE"):
		return nil, damaged(errors.New("its key is not a string"))
	case err != nil:
		return nil, db.Err(err)
	}
	return []byte(text), nil
}

func decode(text []byte) (*profile.Profile, error) {
	if text == nil {
		return nil, nil
	}
	if !strings.HasPrefix(string(text), "{") {
		return nil, damaged(errors.New("it is not a JSON object"))
	}
	p, err := profile.Parse(text)
	if err != nil {
		return nil, damaged(err)
	}
	p.Origin.Stored = true
	return p, nil
}

// damaged keeps only the cause's text, so that nobody takes it for an error in their own input.
func damaged(cause error) error {
	return fmt.Errorf("%w (%s); replace it with `gatepost profile store --profile FILE`", ErrDamaged, strings.ReplaceAll(cause.Error(), "\n", "; "))
}

// Remember stores p unless a profile is stored already, and reports whether it did.
// Of several programs that call it at once, exactly one is first.
func Remember(ctx context.Context, db *redisdb.DB, p *profile.Profile) (first bool, err error) {
	text, err := p.Encode()
	if err != nil {
		return false, err
	}
	first, err = db.Client.SetNX(redisdb.MayBeDenied(ctx), key(db), text, 0).Result()
	return first, db.Err(err)
}

// Replace stores p in place of whatever is stored, and records that in the audit log of
// every workspace. It returns the earlier profile, which is nil if there was no valid one.
func Replace(ctx context.Context, db *redisdb.DB, by caller.Caller, p *profile.Profile) (earlier *profile.Profile, err error) {
	if err := by.May(p, caller.Operate); err != nil {
		return nil, err
	}
	_, err = audit.Commit(ctx, db, by, []string{key(db), audit.WorkspacesKey(db)}, func(c *audit.Change) (err error) {
		if earlier, err = loadOn(ctx, db, c.Read); err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
		detail := "fingerprint " + p.Fingerprint()
		if earlier != nil {
			detail += ", in place of " + earlier.Fingerprint()
		}
		detail += "; admin roles: " + strings.Join(p.AdminRoles, ", ")
		if err := c.RecordInExisting(ctx, audit.ProfileStored, detail); err != nil {
			return err
		}
		return Put(ctx, c, p)
	})
	return earlier, err
}

// Put makes p the stored profile as part of a change.
func Put(ctx context.Context, c *audit.Change, p *profile.Profile) error {
	text, err := p.Encode()
	if err == nil {
		c.Write.Set(ctx, key(c.DB), text, 0)
	}
	return err
}
