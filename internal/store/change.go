package store

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/redis/go-redis/v9"
)

// Lease is how long a gateway may trust a generation, counted from when it
// sent the read that returned it. Gateways and writers of every release must
// agree on it.
const Lease = 250 * time.Millisecond

// leaseMargin covers clocks that run at slightly different rates.
const leaseMargin = 25 * time.Millisecond

const maxChangeTries = 50

var commitScript = script("commit")

// change collects the writes of one transaction while its plan reads.
type change struct {
	*Store
	actor Actor
	// read runs commands at once; write queues them for the commit.
	read  *redis.Tx
	write redis.Pipeliner
	// restricts is set by a change that can take access away.
	restricts bool
	// frees is set by a change that gives memory back.
	frees bool
	// replays is set by a restore, whose changes have their audit entries already.
	replays bool
	// audited holds the workspaces that have an audit entry in this change.
	audited map[string]bool
}

// change runs plan and commits its writes and audit entries as one step. If a
// watched key changes meanwhile, plan runs again. It reports whether the
// caller must outwaitLeases before it calls the change done.
func (s *Store) change(ctx context.Context, actor Actor, watch []string, plan func(*change) error) (restricts bool, err error) {
	for try := range maxChangeTries {
		var inner error
		err := s.client.Watch(ctx, func(tx *redis.Tx) error {
			c := &change{Store: s, actor: actor, read: tx, write: tx.TxPipeline(), audited: map[string]bool{}}
			inner = c.run(ctx, plan)
			restricts = c.restricts
			return inner
		}, append(watch, s.key.format())...)
		switch {
		case errors.Is(err, redis.TxFailedErr):
			time.Sleep(rand.N(time.Duration(try+1) * time.Millisecond))
		case err != nil && inner != nil:
			return false, inner
		default:
			return restricts, s.failure(err)
		}
	}
	return false, fmt.Errorf("%w: others keep changing the same record; try again", ErrConflict)
}

// apply makes a change and returns once every gateway honours it.
func (s *Store) apply(ctx context.Context, actor Actor, watch []string, plan func(*change) error) error {
	restricts, err := s.change(ctx, actor, watch, plan)
	if restricts && err == nil {
		outwaitLeases()
	}
	return err
}

// outwaitLeases returns when no gateway can still trust an earlier generation.
func outwaitLeases() { time.Sleep(Lease + leaseMargin) }

func (c *change) run(ctx context.Context, plan func(*change) error) error {
	marks, err := c.getAll(ctx, c.read, []string{c.key.format(), c.key.revision()})
	if err != nil {
		return err
	}
	if err := formatError(marks[0]); err != nil {
		return err
	}
	if err := plan(c); err != nil {
		return err
	}
	if c.write.Len() > 0 && len(c.audited) == 0 && !c.replays {
		return errors.New("store: refusing a change that has no audit entry")
	}
	for workspace := range c.audited {
		c.write.SAdd(ctx, c.key.workspaces(), workspace)
	}
	// SETNX by that name, so that an ACL can let a user create these and not replace them.
	c.write.Do(ctx, "setnx", c.key.format(), Format)
	if c.restricts {
		c.write.Set(ctx, c.key.generation(), cryptorand.Text(), 0)
	} else {
		c.write.Do(ctx, "setnx", c.key.generation(), cryptorand.Text())
	}
	c.write.Set(ctx, c.key.revision(), cryptorand.Text(), 0)
	if err := c.commit(ctx, marks[1]); err != nil {
		return err
	}
	return c.awaitReplicas(ctx, c.read)
}

func (c *change) commit(ctx context.Context, revision string) error {
	cmds, err := c.write.Exec(ctx)
	// EXECABORT hides the cause, which the refused command has.
	for _, cmd := range cmds {
		if cause := cmd.Err(); cause != nil && !redis.HasErrorPrefix(cause, "EXECABORT") {
			err = cause
			break
		}
	}
	if redis.IsOOMError(err) && (c.restricts || c.frees) {
		err = c.commitWhenFull(ctx, revision, cmds)
	}
	return c.failure(err)
}

// commitWhenFull keeps a full Redis from standing in the way of a revoke. The
// refused transaction took its WATCH with it, so the script checks instead that
// no change at all has been made since this one was planned.
func (c *change) commitWhenFull(ctx context.Context, revision string, cmds []redis.Cmder) error {
	args := arguments{revision}
	for _, cmd := range cmds {
		args = append(append(args, len(cmd.Args())), cmd.Args()...)
	}
	committed, err := commitScript.Run(ctx, c.read, []string{c.key.revision()}, args...).Bool()
	if err == nil && !committed {
		return redis.TxFailedErr
	}
	return err
}

// watch adds keys whose names the plan learned by reading.
func (c *change) watch(ctx context.Context, keys ...string) error {
	return c.failure(c.read.Watch(ctx, keys...).Err())
}
