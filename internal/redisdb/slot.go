package redisdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// slotWait is how long a command waits for a move of the slot to end. A gateway's read can
	// queue behind another, and both must fail with the cause well within its 2 s.
	slotWait  = 500 * time.Millisecond
	slotPause = 25 * time.Millisecond
)

// ErrSlotMoving comes with ErrUnavailable while a Cluster hands Gatepost's keys from one node to another.
var ErrSlotMoving = errors.New("the hash slot is moving to another node of the Cluster, and work resumes when the move has finished")

// AbsentKey is a key that never exists. A Cluster runs no script that declares a missing key
// while the slot moves. So a script that uses keys which it does not declare must declare this
// one or the bare prefix, or it could run on a node that has only part of the data.
//
// The name is that of a token without a hash, which the Redis users of every release may read
// if they read tokens at all.
func (db *DB) AbsentKey() string { return db.Prefix + "token:" }

// CheckSlot fails with ErrSlotMoving during a move. It reports no other fault.
func (db *DB) CheckSlot(ctx context.Context) error {
	if _, err := db.Get(ctx, db.Client, db.AbsentKey()); errors.Is(err, ErrSlotMoving) {
		return err
	}
	return nil
}

// slotRouter sends all commands of a Cluster client to the node that owns the prefix's slot. It
// replaces the client's own routing, which is unsafe for Gatepost in two ways:
//
//   - The client follows ASK to a node that is importing the slot, where a script takes the keys
//     that have not arrived yet for deleted. The router stays with the owner, which refuses any
//     command that names a key that it lacks, and waits for the move to end.
//   - The client sends a command again when its reply is lost, so a write can happen twice. The
//     router repeats only what a node has refused to run.
type slotRouter struct {
	cluster *redis.ClusterClient
	prefix  string
	// nodes maps an address to the *redis.Client that the Cluster client keeps for it.
	nodes sync.Map
	// failures takes the place of a hook, since the router calls none that was added after it.
	failures failureHook
}

func routeToSlot(cluster *redis.ClusterClient, prefix string) *slotRouter {
	r := &slotRouter{cluster: cluster, prefix: prefix, failures: func() {}}
	cluster.OnNewNode(func(node *redis.Client) { r.nodes.Store(node.Options().Addr, node) })
	cluster.AddHook(r)
	return r
}

func (r *slotRouter) DialHook(next redis.DialHook) redis.DialHook { return next }

func (r *slotRouter) ProcessHook(redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		return r.failures.noteCommand(ctx, r.onOwner(ctx, func(node *redis.Client) error { return node.Process(ctx, cmd) }))
	}
}

func (r *slotRouter) ProcessPipelineHook(redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		b := batch{pending: cmds}
		if cmds[0].Name() == "multi" { // the node's client adds MULTI and EXEC again
			b = batch{pending: cmds[1 : len(cmds)-1], atomic: true}
		}
		sent := false
		err := r.onOwner(ctx, func(node *redis.Client) error {
			sent = true
			return b.send(ctx, node)
		})
		for _, cmd := range cmds {
			if !sent {
				cmd.SetErr(err)
			}
			err = cmp.Or(err, cmd.Err())
		}
		return r.failures.note(err)
	}
}

// batch is the part of a pipeline, or the transaction, that no node has run yet.
type batch struct {
	pending []redis.Cmder
	atomic  bool
}

// send returns a redirection only if it is safe to call send again.
func (b *batch) send(ctx context.Context, node *redis.Client) error {
	pipe := node.Pipeline()
	if b.atomic {
		pipe = node.TxPipeline()
	}
	for _, cmd := range b.pending {
		cmd.SetErr(nil)
		_ = pipe.Process(ctx, cmd) // only queues it
	}
	_, err := pipe.Exec(ctx)
	first := slices.IndexFunc(b.pending, func(cmd redis.Cmder) bool { return redirected(cmd.Err()) })
	if first < 0 {
		return err
	}
	redirection := b.pending[first].Err()
	if b.atomic {
		return redirection
	}
	// Callers rely on a pipeline's order, so no command is sent again after a later one has run.
	if b.pending = b.pending[first:]; slices.ContainsFunc(b.pending, func(cmd redis.Cmder) bool { return !redirected(cmd.Err()) }) {
		return ErrSlotMoving
	}
	return redirection
}

// onOwner calls send with the slot's owner, and again for up to slotWait while it is redirected.
func (r *slotRouter) onOwner(ctx context.Context, send func(*redis.Client) error) error {
	for deadline := time.Now().Add(slotWait); ; {
		node, err := r.cluster.MasterForKey(ctx, r.prefix)
		if err == nil {
			err = r.followMove(ctx, node, send)
		}
		if !redirected(err) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(slotPause):
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", err, ctx.Err())
		}
	}
}

// followMove calls send with node, and then with the new owner if node names one that the
// client knows. The client reads the Cluster's layout again in the background.
func (r *slotRouter) followMove(ctx context.Context, node *redis.Client, send func(*redis.Client) error) error {
	err := send(node)
	addr, moved := redis.IsMovedError(err)
	if moved || unreachable(err) || redis.IsClusterDownError(err) {
		r.cluster.ReloadState(ctx)
	}
	if !moved {
		return err
	}
	if owner, known := r.nodes.Load(addr); known {
		// The client closes its connections to a node that has been out of the layout for a while.
		if next := send(owner.(*redis.Client)); !errors.Is(next, redis.ErrClosed) {
			return next
		}
	}
	return err
}

// watch holds one connection to the primary, with the keys watched, while it calls use. On a
// Cluster it calls use again if that returns a redirection.
func (db *DB) watch(ctx context.Context, use func(*redis.Tx) error, keys ...string) error {
	if db.router == nil {
		return db.Client.Watch(ctx, use, keys...)
	}
	err := db.router.onOwner(ctx, func(node *redis.Client) error { return node.Watch(ctx, use, keys...) })
	if unreachable(err) || redirected(err) {
		return db.router.failures.note(err)
	}
	return err
}

// halfMoved reports whether a node refused a command because the slot's keys are on two nodes.
func halfMoved(err error) bool {
	return redis.HasErrorPrefix(err, "ASK ") || redis.HasErrorPrefix(err, "TRYAGAIN")
}

// redirected reports whether a node refused a command because some of its keys are elsewhere.
func redirected(err error) bool {
	return err != nil && (halfMoved(err) || redis.HasErrorPrefix(err, "MOVED "))
}

func unreachable(err error) bool {
	_, network := errors.AsType[net.Error](err)
	return network || errors.Is(err, io.EOF)
}
