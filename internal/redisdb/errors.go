package redisdb

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

var (
	// ErrUnavailable means that Redis could not be reached, or refused a command.
	ErrUnavailable = errors.New("cannot use Redis")
	// ErrFull comes with ErrUnavailable when Redis has reached maxmemory.
	ErrFull = errors.New("it is full")
	// ErrFormat means that a later release wrote the data.
	ErrFormat = errors.New("unknown data format")
)

// Err turns the client's error into ErrUnavailable. A missing key is none.
func (db *DB) Err(err error) error {
	if err == nil || errors.Is(err, redis.Nil) {
		return nil
	}
	if errors.Is(err, ErrUnavailable) {
		return err
	}
	_, wrongName := errors.AsType[x509.HostnameError](err)
	switch {
	case redirected(err) && db.router == nil && !halfMoved(err):
		err = fmt.Errorf("it is a node of a Cluster, so the URL must start with redis+cluster: %w", err)
	case redirected(err):
		err = fmt.Errorf("%w: %w", ErrSlotMoving, err)
	case redis.IsOOMError(err):
		err = fmt.Errorf("%w: %w", ErrFull, err)
	case wrongName:
		err = fmt.Errorf("%w; set server_name in the Redis URL to the name in the certificate", err)
	}
	return fmt.Errorf("%w at %s: %w", ErrUnavailable, db.addr, err)
}

// Refused reports whether err is Redis's answer rather than an outage. A server
// that is loading its data, waiting for a failover or handing over the slot
// answers, but only to say that it is not there.
func Refused(err error) bool {
	if errors.Is(err, ErrFormat) || errors.Is(err, ErrReplica) {
		return true
	}
	if errors.Is(err, ErrSlotMoving) {
		return false
	}
	reply, answered := errors.AsType[redis.Error](err)
	return answered && !redis.IsLoadingError(reply) && !redis.IsMasterDownError(reply) && !redis.IsClusterDownError(reply)
}

// Denied reports whether the Redis user lacks a right. Inside a script, Redis words that
// in several ways.
func Denied(err error) bool {
	reply, answered := errors.AsType[redis.Error](err)
	return answered && (strings.Contains(reply.Error(), "NOPERM") || strings.Contains(reply.Error(), "ACL failure") ||
		strings.Contains(reply.Error(), "The user executing the script can't"))
}

// TakesNoWrites reports whether a write was refused by a server that may still answer reads: one
// that has too few replicas, is a replica, or denies it to this user.
func TakesNoWrites(err error) bool {
	reply, answered := errors.AsType[redis.Error](err)
	return answered && (Denied(err) || strings.Contains(reply.Error(), "NOREPLICAS") || strings.Contains(reply.Error(), "READONLY"))
}

// OnFailure has failed called for each command or pipeline that Redis refuses or
// does not answer. Call it before the DB is used.
func (db *DB) OnFailure(failed func()) {
	if db.router == nil {
		db.Client.AddHook(failureHook(failed))
		return
	}
	earlier := db.router.failures
	db.router.failures = func() {
		earlier()
		failed()
	}
}

type failureHook func()

func (h failureHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h failureHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error { return h.noteCommand(ctx, next(ctx, cmd)) }
}

func (h failureHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error { return h.note(next(ctx, cmds)) }
}

type mayBeDeniedKey struct{}

// MayBeDenied marks single commands for which a refusal by the ACL is an ordinary answer,
// and so no failure for OnFailure.
func MayBeDenied(ctx context.Context) context.Context {
	return context.WithValue(ctx, mayBeDeniedKey{}, true)
}

func (h failureHook) noteCommand(ctx context.Context, err error) error {
	if err != nil && ctx.Value(mayBeDeniedKey{}) != nil && Denied(err) {
		return err
	}
	return h.note(err)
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
