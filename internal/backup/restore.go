package backup

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

const restoreBatch = 500

// restore is one run of Restore.
type restore struct {
	db       *redisdb.DB
	checksum string
	keyID    string
	counts   Counts
	// profile is nil if the backup has none.
	profile    *profile.Profile
	workspaces map[string]bool
	// revoked holds the tokens that have a line saying so. An earlier line of the
	// same token is skipped, so that it does not work even for a moment.
	revoked map[string]bool
	// done counts the lines that are stored; the key "restoring" has it too.
	done  int
	batch []*backupLine
}

// Restore loads a backup into an empty store. It checks the whole file before it
// writes anything, and the ring too unless that is nil. If it is cut short,
// running it again with the same file carries on.
//
// It never writes over data, which could bring a revoked token back. The exception is
// the stored profile, which a service that started first may have put there: the backup's replaces it.
func Restore(ctx context.Context, db *redisdb.DB, by caller.Caller, file io.ReadSeeker, ring *secrets.Keyring) (_ Counts, err error) {
	if err := by.May(nil, caller.Operate); err != nil {
		return Counts{}, err
	}
	r := &restore{db: db, workspaces: map[string]bool{}, revoked: map[string]bool{}}
	if r.checksum, err = readBackup(file, r.survey); err != nil {
		return r.counts, err
	}
	if ring != nil && r.keyID != "" {
		if err := ring.Check(r.keyID); err != nil {
			return r.counts, fmt.Errorf("the backup needs the key that it was made with: %w", err)
		}
	}
	if err := r.findProgress(ctx); err != nil {
		return r.counts, err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return r.counts, err
	}
	skip := r.done
	_, err = readBackup(file, func(line *backupLine) error {
		if line.Header != nil {
			return nil
		}
		if skip--; skip >= 0 {
			return nil
		}
		if r.batch = append(r.batch, line); len(r.batch) < restoreBatch {
			return nil
		}
		return r.flush(ctx, by, false)
	})
	if err == nil {
		err = r.flush(ctx, by, true)
	}
	return r.counts, err
}

func (r *restore) survey(line *backupLine) error {
	r.counts.add(line)
	switch {
	case line.Header != nil:
		return r.readProfile(line.Header.Profile)
	case line.Token != nil:
		if line.Token.Record.RevokedAt != 0 {
			r.revoked[line.Token.SHA256] = true
		}
		_, err := access.ParseHash(line.Token.SHA256)
		return err
	case line.Owner != nil:
		r.workspaces[line.Owner.Workspace] = true
	case line.Subscription != nil:
		r.workspaces[line.Subscription.Workspace] = true
		r.keyID = secrets.KeyIDOf(line.Subscription.SealedSecret)
	case line.Audit != nil:
		r.workspaces[line.Audit.Workspace] = true
	default:
		return fmt.Errorf("%w: this build does not know that kind of record; upgrade Gatepost", redisdb.ErrFormat)
	}
	return nil
}

func (r *restore) readProfile(text string) (err error) {
	if text == "" {
		return nil
	}
	if r.profile, err = profile.Parse([]byte(text)); err != nil {
		return fmt.Errorf("this build cannot read its profile (%s); upgrade Gatepost", err.Error())
	}
	return nil
}

func (r *restore) progressKey() string { return r.db.Prefix + "restoring" }

func (r *restore) progress() string { return r.checksum + " " + strconv.Itoa(r.done) }

func (r *restore) findProgress(ctx context.Context) error {
	progress, err := r.db.Get(ctx, r.db.Client, r.progressKey())
	if done, same := strings.CutPrefix(progress, r.checksum+" "); same {
		r.done = int(redisdb.Number(done))
	}
	return err
}

// flush stores the batch, provided that nothing else has written to the store.
func (r *restore) flush(ctx context.Context, by caller.Caller, last bool) error {
	expected := r.progress()
	first := r.done == 0
	r.done += len(r.batch)
	defer func() { r.batch = nil }()
	return audit.Apply(ctx, r.db, by, []string{r.progressKey(), audit.WorkspacesKey(r.db)}, func(c *audit.Change) error {
		progress, err := c.Get(ctx, c.Read, r.progressKey())
		if err != nil {
			return err
		}
		used, err := c.Read.Exists(ctx, audit.WorkspacesKey(r.db)).Result()
		if err != nil {
			return c.Err(err)
		}
		if used == 0 && progress != expected && strings.HasPrefix(progress, r.checksum+" ") {
			return fmt.Errorf("%w: a failover or another restore of this backup has changed how far it has come; run the restore again", fault.ErrConflict)
		}
		if used > 0 || progress != expected && (!first || progress != "") {
			return fmt.Errorf("%w: Redis holds data already; restore into an empty Redis, or under another --prefix", fault.ErrConflict)
		}
		c.Restores = true
		if first && r.profile != nil {
			if err := stored.Put(ctx, c, r.profile); err != nil {
				return err
			}
		}
		for _, line := range r.batch {
			r.write(ctx, c, line)
		}
		r.finishBatch(ctx, c, last)
		return nil
	})
}

func (r *restore) finishBatch(ctx context.Context, c *audit.Change, last bool) {
	if r.keyID != "" {
		webhooks.PutKeyID(ctx, c, r.keyID)
	}
	if !last {
		c.Write.Set(ctx, r.progressKey(), r.progress(), 0)
		return
	}
	c.MustLast = true
	c.TouchEverything()
	c.Write.Del(ctx, r.progressKey())
	c.RecordInAll(ctx, r.workspaces, audit.StoreRestored, "from the backup with the checksum "+r.checksum)
}

func (r *restore) write(ctx context.Context, c *audit.Change, line *backupLine) {
	switch {
	case line.Token != nil && (line.Token.Record.RevokedAt != 0 || !r.revoked[line.Token.SHA256]):
		line.Token.Restore(ctx, c)
	case line.Owner != nil:
		line.Owner.Restore(ctx, c)
	case line.Subscription != nil:
		line.Subscription.Put(ctx, c)
	case line.Audit != nil:
		c.Append(ctx, line.Audit.Workspace, line.Audit.Entry)
	}
}
