package audit

import (
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/redisdb"
)

// Change is a transaction that must write an audit entry if it writes anything.
type Change struct {
	*redisdb.Tx
	By caller.Caller
	// Restores is set by a restore, whose changes have their entries already.
	Restores bool
	// recorded holds the workspaces that have an entry in this change.
	recorded map[string]bool
}

// Commit is redisdb.DB.Transact for a Change.
func Commit(ctx context.Context, db *redisdb.DB, by caller.Caller, watch []string, plan func(*Change) error) (restricts bool, err error) {
	return db.Transact(ctx, watch, func(tx *redisdb.Tx) error {
		c := &Change{Tx: tx, By: by, recorded: map[string]bool{}}
		if err := plan(c); err != nil {
			return err
		}
		if c.Write.Len() > 0 && len(c.recorded) == 0 && !c.Restores {
			return errors.New("refusing a change that has no audit entry")
		}
		for workspace := range c.recorded {
			c.Write.SAdd(ctx, WorkspacesKey(db), workspace)
		}
		return nil
	})
}

// Apply makes a change and returns once every gateway honours it.
func Apply(ctx context.Context, db *redisdb.DB, by caller.Caller, watch []string, plan func(*Change) error) error {
	restricts, err := Commit(ctx, db, by, watch, plan)
	if restricts && err == nil {
		redisdb.WaitForLeases()
	}
	return err
}

// Record adds an entry to the log of the caller's workspace.
func (c *Change) Record(ctx context.Context, action Action, target, detail string) {
	c.record(ctx, c.By.Workspace, action, target, detail)
}

// RecordInAll records a change to the whole installation in each workspace that it
// touched, or else in the default one.
func (c *Change) RecordInAll(ctx context.Context, workspaces map[string]bool, action Action, detail string) {
	for workspace := range workspaces {
		c.record(ctx, workspace, action, workspace, detail)
	}
	if len(workspaces) == 0 {
		c.record(ctx, field.DefaultWorkspace, action, field.DefaultWorkspace, detail)
	}
}

func (c *Change) record(ctx context.Context, workspace string, action Action, target, detail string) {
	c.recorded[workspace] = true
	c.Append(ctx, workspace, Entry{Actor: c.By.Name, Address: c.By.Address, Action: action, Target: target, Detail: detail})
}

// Append stores an entry as it is. Redis makes its id, unless it has one.
func (c *Change) Append(ctx context.Context, workspace string, e Entry) {
	c.Write.XAdd(ctx, &redis.XAddArgs{
		Stream: logKey(c.DB, workspace), ID: e.ID, MaxLen: MaxEntries, Approx: true,
		Values: []string{"actor", e.Actor, "address", e.Address, "action", string(e.Action), "target", e.Target, "detail", e.Detail},
	})
}

// Differences describes an edit for the audit log: the record's name, then
// what changed, from triples of a field's name, its old value and its new one.
func Differences(name string, fields ...[3]string) string {
	changed := []string{name}
	for _, f := range fields {
		if f[1] != f[2] {
			changed = append(changed, f[0]+": "+f[1]+" → "+f[2])
		}
	}
	return strings.Join(changed, "; ")
}
