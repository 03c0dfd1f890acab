package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"strconv"
	"strings"

	"gatepost/internal/identity/access"
	"gatepost/internal/webhooks/secrets"
)

const restoreBatch = 500

// restore is one run of Restore.
type restore struct {
	*Store
	checksum   string
	keyID      string
	counts     BackupCounts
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
// It never writes over data, which could bring a revoked token back.
func (s *Store) Restore(ctx context.Context, actor Actor, file io.ReadSeeker, ring *secrets.Keyring) (_ BackupCounts, err error) {
	r := &restore{Store: s, workspaces: map[string]bool{}, revoked: map[string]bool{}}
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
		if skip--; skip >= 0 {
			return nil
		}
		if r.batch = append(r.batch, line); len(r.batch) < restoreBatch {
			return nil
		}
		return r.flush(ctx, actor, false)
	})
	if err == nil {
		err = r.flush(ctx, actor, true)
	}
	return r.counts, err
}

func (r *restore) survey(line *backupLine) error {
	r.counts.add(line)
	switch {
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
		return fmt.Errorf("%w: this build does not know that kind of record; upgrade Gatepost", ErrFormat)
	}
	return nil
}

func (r *restore) progress() string { return r.checksum + " " + strconv.Itoa(r.done) }

func (r *restore) findProgress(ctx context.Context) error {
	stored, err := r.get(ctx, r.client, r.key.restoring())
	if done, same := strings.CutPrefix(stored, r.checksum+" "); same {
		r.done = int(number(done))
	}
	return err
}

// flush stores the batch, provided that nothing else has written to the store.
func (r *restore) flush(ctx context.Context, actor Actor, last bool) error {
	expected := r.progress()
	first := r.done == 0
	r.done += len(r.batch)
	defer func() { r.batch = nil }()
	return r.apply(ctx, actor, []string{r.key.restoring(), r.key.workspaces()}, func(c *change) error {
		stored, err := c.get(ctx, c.read, c.key.restoring())
		if err != nil {
			return err
		}
		used, err := c.read.Exists(ctx, c.key.workspaces()).Result()
		if err != nil {
			return c.failure(err)
		}
		if used > 0 || stored != expected && (!first || stored != "") {
			return fmt.Errorf("%w: the store holds data already; restore into an empty Redis, or under another --prefix", ErrConflict)
		}
		c.replays = true
		for _, line := range r.batch {
			r.write(ctx, c, line)
		}
		r.finishBatch(ctx, c, last)
		return nil
	})
}

func (r *restore) finishBatch(ctx context.Context, c *change, last bool) {
	if r.keyID != "" {
		c.write.Set(ctx, c.key.keyID(), r.keyID, 0)
	}
	if !last {
		c.write.Set(ctx, c.key.restoring(), r.progress(), 0)
		return
	}
	c.restricts = true
	c.write.Del(ctx, c.key.restoring())
	c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
	c.auditInstallation(ctx, r.workspaces, StoreRestored, "from the backup with the checksum "+r.checksum)
}

func (r *restore) write(ctx context.Context, c *change, line *backupLine) {
	switch {
	case line.Token != nil:
		hash, _ := access.ParseHash(line.Token.SHA256) // survey has checked it
		token := line.Token.Record.token(hash)
		if token.Revoked() || !r.revoked[line.Token.SHA256] {
			c.insertToken(ctx, &token)
		}
		if len(line.Token.Use) > 0 {
			c.write.HSet(ctx, c.key.use(token.ID), line.Token.Use)
		}
	case line.Owner != nil:
		o := line.Owner
		c.insertOwner(ctx, new(o.Record.owner(o.Workspace, o.ID)))
		if o.PasswordHash != "" {
			c.write.HSet(ctx, c.key.credentials(o.Workspace, o.ID), "password", o.PasswordHash)
		}
	case line.Subscription != nil:
		c.putSubscription(ctx, line.Subscription)
	case line.Audit != nil:
		c.appendAudit(ctx, line.Audit.Workspace, line.Audit.AuditEntry)
	}
}
