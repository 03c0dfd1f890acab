package relay

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/queue"
)

// upgrader brings the webhook data to the format that this relay works on. Any number of
// relays may do that at once, and one that is killed leaves the rest to the next.
type upgrader struct {
	queues *queue.Queues
	log    *slog.Logger
}

// awaitRedis returns when Redis answers or ctx ends. A relay then checks its settings before
// it upgrades, so that it does not stop the older relays only to exit itself.
func awaitRedis(ctx context.Context, db *redisdb.DB, log *slog.Logger) error {
	return untilDone(ctx, log, "start", func(ctx context.Context) error {
		_, err := db.Now(ctx)
		return err
	})
}

// readUpgraded returns what read gives once the data is upgraded. read must fail unless
// this relay has the store's secret key, so that a misconfigured relay changes nothing.
func (u *upgrader) readUpgraded(ctx context.Context, read func() (webhooks.Records, error)) (all webhooks.Records, err error) {
	defer func() {
		if redisdb.Denied(err) {
			err = fmt.Errorf("%w; load this release's deploy/redis/users.acl, as docs/upgrading.md describes", err)
		}
	}()
	if _, err := u.queues.Format(ctx); err != nil {
		return all, err
	}
	if _, err := read(); err != nil {
		return all, err
	}
	if err := u.queues.Fence(ctx); err != nil {
		return all, err
	}
	// An older admin service may have added a subscription until the fence was up.
	if all, err = read(); err != nil {
		return all, err
	}
	workspaces := make(map[string]string, len(all.List))
	for i := range all.List {
		workspaces[all.List[i].ID] = all.List[i].Workspace
	}
	for _, id := range all.Damaged {
		workspaces[id] = ""
	}
	upgrading, err := u.awaitOlderRelays(ctx)
	if err != nil {
		return all, err
	}
	if upgrading {
		return all, u.upgrade(ctx, workspaces)
	}
	if workspaces, err = u.queues.Unmoved(ctx, workspaces); err != nil {
		return all, err
	}
	return all, u.queues.Move(ctx, workspaces)
}

// awaitOlderRelays returns when they have all left or been taken for dead. It reports
// false if the data has been upgraded already.
func (u *upgrader) awaitOlderRelays(ctx context.Context) (upgrading bool, err error) {
	for told := false; ; told = true {
		// A relay of this release shows itself only after the upgrade, so the order matters.
		running, err := u.queues.CountRelays(ctx)
		if err != nil {
			return false, err
		}
		format, err := u.queues.Format(ctx)
		if err != nil || format == queue.Format2 || running == 0 {
			return format != queue.Format2, err
		}
		if !told {
			u.log.Info("waiting for older relays to finish their attempts and stop", "relays", running)
		}
		if _, _, err := u.queues.Reclaim(ctx, queue.DeadAfter); err != nil {
			return false, err
		}
		if !sleep(ctx, 100*time.Millisecond) {
			return false, ctx.Err()
		}
	}
}

func (u *upgrader) upgrade(ctx context.Context, workspaces map[string]string) error {
	level := slog.LevelInfo
	if len(workspaces) == 0 {
		level = slog.LevelDebug // the store is new
	}
	u.log.Log(ctx, level, "upgrading the webhook data to format 2; events wait in the stream meanwhile", "subscriptions", len(workspaces))
	if err := u.queues.Move(ctx, workspaces); err != nil {
		return err
	}
	if err := u.queues.FinishUpgrade(ctx); err != nil {
		return err
	}
	u.log.Log(ctx, level, "the webhook data has format 2")
	return nil
}
