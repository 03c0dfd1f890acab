package redisdb

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"
)

// OnFailure has failed called for each command or pipeline that Redis refuses or
// does not answer. Call it before the DB is used.
func (db *DB) OnFailure(failed func()) { db.Client.AddHook(failureHook(failed)) }

type failureHook func()

func (h failureHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h failureHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error { return h.note(next(ctx, cmd)) }
}

func (h failureHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error { return h.note(next(ctx, cmds)) }
}

// note passes over the errors that are part of ordinary work.
func (h failureHook) note(err error) error {
	switch {
	case err == nil, errors.Is(err, redis.Nil), errors.Is(err, redis.TxFailedErr), errors.Is(err, context.Canceled):
	case redis.HasErrorPrefix(err, "NOSCRIPT"):
	default:
		h()
	}
	return err
}
