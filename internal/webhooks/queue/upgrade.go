package queue

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/fault"
	"gatepost/internal/redisdb"
)

var (
	upgradeSource = source("upgrade")
	upgradeScript = redis.NewScript(upgradeSource)
)

// Format is the version of the webhook data. It has a key of its own, because gateways do
// not read this data and must go on serving while it changes.
type Format string

// The formats that this build reads.
const (
	Format1         Format = ""
	FormatUpgrading Format = "1 to 2"
	Format2         Format = "2"
)

// ErrUpgrading refuses a change that would be lost while a relay is moving the data.
var ErrUpgrading = fmt.Errorf("%w: a relay is upgrading the webhook data; try again when it has finished", fault.ErrConflict)

// fenceNotice stops the relays that read only format 1. They know nothing of Format, but
// they exit if the id of the secret key in Redis is not theirs, and print that id. So this
// is added to the id. It starts with a space, which no id contains.
const fenceNotice = " with a note: the secret key is right, but this program is too old. " +
	"The webhook data now has format 2, so upgrade this program as docs/upgrading.md describes"

// movedField is in the state of a subscription that has nothing left in format 1.
const movedField = "format"

// GracePeriod is how long Storage.Grace lasts at most.
const GracePeriod = 7 * 24 * time.Hour

// Format fails with redisdb.ErrFormat for one that this build does not read.
func (q *Queues) Format(ctx context.Context) (Format, error) { return q.format(ctx, q.db.Client) }

func (q *Queues) format(ctx context.Context, c redis.Cmdable) (Format, error) {
	stored, err := q.db.Get(ctx, c, q.key.format())
	if f := Format(stored); f == Format1 || f == FormatUpgrading || f == Format2 {
		return f, err
	}
	return "", fmt.Errorf("%w: the webhook data has format %s and this build reads up to %s; upgrade Gatepost", redisdb.ErrFormat, stored, Format2)
}

// currentKey returns where one of a subscription's lists, sets or logs is at present.
func (q *Queues) currentKey(ctx context.Context, c redis.Cmdable, name string) (string, error) {
	f, err := q.format(ctx, c)
	if err == nil && f == FormatUpgrading {
		_, id, _ := strings.Cut(name, ":")
		pipe := c.Pipeline()
		left, moved := pipe.Exists(ctx, q.key.of(name)), pipe.HExists(ctx, q.key.state(id), movedField)
		if _, err = pipe.Exec(ctx); left.Val() > 0 && !moved.Val() {
			f = Format1
		}
		err = q.db.Err(err)
	}
	if f == Format1 {
		return q.key.of(name), err
	}
	return q.key.area(name), err
}

func (q *Queues) refuseDuringUpgrade(ctx context.Context, tx *redisdb.Tx) error {
	if err := tx.Watch(ctx, q.key.format()); err != nil {
		return err
	}
	f, err := q.format(ctx, tx.Read)
	if f == FormatUpgrading {
		return ErrUpgrading
	}
	return err
}

// Fence stops the relays that read only format 1, and begins the upgrade unless it has
// begun. The id of the secret key must be stored already. It changes nothing if the Redis
// user lacks a right that format 2 needs.
func (q *Queues) Fence(ctx context.Context) error {
	_, err := q.run(ctx, markScript, redisdb.Args{"upgrading", rand.Text(), fenceNotice})
	return err
}

// Move moves all that the subscriptions hold in format 1 to format 2, in short steps that
// each leave the data whole. No relay may be working on format 1. workspaces has the
// workspace of each subscription by its id, which is empty if its record is damaged.
//
// The subscriptions take turns. So the copies of one body move at about the same time, and
// the memory that they took is soon free.
func (q *Queues) Move(ctx context.Context, workspaces map[string]string) error {
	if len(workspaces) == 0 {
		return nil
	}
	// A body takes more memory until its second copy has moved. So even a full Redis must
	// lend a little, or no body would ever be shared.
	const leastLoan = 128 << 10
	used, limit := q.memory(ctx)
	ceiling := max(limit/4*3, used+max((limit-used)/4, leastLoan))
	for left := maps.Clone(workspaces); len(left) > 0; {
		for id, workspace := range left {
			reply, err := q.run(ctx, upgradeScript, redisdb.Args{id, workspace, used < ceiling})
			switch {
			case err != nil:
				return err
			case reply[0] == "0":
				delete(left, id)
			case limit > 0:
				used, _ = q.memory(ctx)
			}
		}
	}
	return nil
}

// Begin follows Configure for a new subscription. It leaves the subscription as Move would,
// so that older programs cannot queue anything for it. It does nothing in format 1.
func (q *Queues) Begin(ctx context.Context, tx *redisdb.Tx, id, workspace string) {
	tx.Write.Eval(ctx, upgradeSource, []string{string(q.key)}, id, workspace, true)
}

// memory returns the bytes that Redis uses and its maxmemory, or zeros if it will not say.
func (q *Queues) memory(ctx context.Context) (used, limit int64) {
	server, _ := q.db.Server(ctx)
	return server.UsedMemory, server.MaxMemory
}

// FinishUpgrade lets relays work on the data that Move has moved. It sets Storage.Grace so
// that the events in the stream fit too, along with some new ones.
func (q *Queues) FinishUpgrade(ctx context.Context) error {
	stream, err := q.StreamSize(ctx)
	if err != nil {
		return err
	}
	used, limit := q.memory(ctx)
	_, err = q.run(ctx, markScript, redisdb.Args{"upgraded", stream.Bytes + max((limit-used)/2, 512<<10), int(GracePeriod.Seconds())})
	return err
}

// Unmoved returns those of the subscriptions that Move has not finished with, as after a
// restore, or when a damaged record has been fixed.
func (q *Queues) Unmoved(ctx context.Context, workspaces map[string]string) (map[string]string, error) {
	pipe, marks := q.db.Client.Pipeline(), make(map[string]*redis.SliceCmd, len(workspaces))
	for id := range workspaces {
		marks[id] = pipe.HMGet(ctx, q.key.state(id), movedField)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, q.db.Err(err)
	}
	unmoved := maps.Clone(workspaces)
	maps.DeleteFunc(unmoved, func(id, _ string) bool { return marks[id].Val()[0] != nil })
	return unmoved, nil
}
