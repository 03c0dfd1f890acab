package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"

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
	// Groups is set by a large import. It writes one entry for all the changes of one
	// action, so that they do not push older entries out of the log.
	Groups bool
	groups []group
	// recorded holds the workspaces that have an entry in this change.
	recorded map[string]bool
	// noLog means that the installation has no log yet in which to record the change.
	noLog bool
}

type group struct {
	action Action
	items  []Item
	bytes  int
}

// maxGroupBytes bounds an entry's items, so that it fits in a line of a backup.
const maxGroupBytes = 256 << 10

// Commit is redisdb.DB.Transact for a Change.
func Commit(ctx context.Context, db *redisdb.DB, by caller.Caller, watch []string, plan func(*Change) error) (redisdb.Receipt, error) {
	return db.Transact(ctx, watch, func(tx *redisdb.Tx) error {
		c := &Change{Tx: tx, By: by, recorded: map[string]bool{}}
		if err := plan(c); err != nil {
			return err
		}
		for _, g := range c.groups {
			e := Entry{Action: g.action, Target: by.Workspace, Items: g.items, Detail: fmt.Sprintf("%d rows of a large import", len(g.items))}
			if len(g.items) == 1 {
				e = e.narrowedTo(g.items[0].Target)
			}
			c.record(ctx, by.Workspace, e)
		}
		if c.Write.Len() > 0 && len(c.recorded) == 0 && !c.Restores && !c.noLog {
			return errors.New("refusing a change that has no audit entry")
		}
		for workspace := range c.recorded {
			c.Write.SAdd(ctx, WorkspacesKey(db), workspace)
		}
		return nil
	})
}

// Apply makes a change. If the plan sets MustLast, it returns once every gateway honours the
// change, and runs the plan again if a failover has undone it.
func Apply(ctx context.Context, db *redisdb.DB, by caller.Caller, watch []string, plan func(*Change) error) error {
	return db.Lasting(ctx, func() ([]redisdb.Receipt, error) {
		receipt, err := Commit(ctx, db, by, watch, plan)
		return []redisdb.Receipt{receipt}, err
	})
}

// Record adds an entry to the log of the caller's workspace. The detail starts with the
// record's name, or with a result of Differences. Further remarks follow after "; ".
func (c *Change) Record(ctx context.Context, action Action, target, detail string) {
	item := newItem(action, target, detail)
	if !c.Groups {
		c.record(ctx, c.By.Workspace, Entry{Action: action}.ForItem(item))
		return
	}
	i := slices.IndexFunc(c.groups, func(g group) bool { return g.action == action && g.bytes < maxGroupBytes })
	if i < 0 {
		i, c.groups = len(c.groups), append(c.groups, group{action: action})
	}
	g := &c.groups[i]
	g.items, g.bytes = append(g.items, item), g.bytes+len(target)+len(item.Detail)+len(item.text())
}

// RecordInAll records a change to the whole installation in each workspace that it
// touched, or else in the default one.
func (c *Change) RecordInAll(ctx context.Context, workspaces map[string]bool, action Action, detail string) {
	for workspace := range workspaces {
		c.record(ctx, workspace, Entry{Action: action, Target: workspace, Detail: detail})
	}
	if len(workspaces) == 0 {
		c.record(ctx, field.DefaultWorkspace, Entry{Action: action, Target: field.DefaultWorkspace, Detail: detail})
	}
}

// RecordInExisting records a change to the whole installation in every workspace. With no
// workspace there is no log, and it makes none, so that an empty Redis stays fit for a
// restore. The change must watch WorkspacesKey.
func (c *Change) RecordInExisting(ctx context.Context, action Action, detail string) error {
	workspaces, err := c.Read.SMembers(ctx, WorkspacesKey(c.DB)).Result()
	for _, workspace := range workspaces {
		c.record(ctx, workspace, Entry{Action: action, Target: workspace, Detail: detail})
	}
	c.noLog = err == nil && len(workspaces) == 0
	return c.Err(err)
}

func (c *Change) record(ctx context.Context, workspace string, e Entry) {
	c.recorded[workspace], e.Actor, e.Address = true, c.By.Name, c.By.Address
	c.Append(ctx, workspace, e)
}

// Append stores an entry as it is. Redis makes its id, unless it has one.
func (c *Change) Append(ctx context.Context, workspace string, e Entry) {
	values := []string{"actor", e.Actor, "address", e.Address, "action", string(e.Action), "target", e.Target, "detail", e.Detail}
	if len(e.Items) > 0 {
		values = append(values, "items", redisdb.Encode(e.Items))
	}
	if e.TargetName != "" {
		values = append(values, "edit", redisdb.Encode(e.Edit))
	}
	c.Write.XAdd(ctx, &redis.XAddArgs{Stream: logKey(c.DB, workspace), ID: e.ID, MaxLen: MaxEntries, Approx: true, Values: values})
}
