package relay

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/secrets"
)

// retryPause is the wait after a pass that failed.
const retryPause = 500 * time.Millisecond

// repeat runs pass until ctx ends, waiting in between for as long as pass asks.
// A pass that fails is tried again, unless its error is fatal.
func repeat(ctx context.Context, log *slog.Logger, job string, pass func(context.Context) (time.Duration, error)) error {
	outage := outage{log: log, job: job}
	for {
		pause, err := pass(ctx)
		if fatal(err) {
			return err
		}
		if ctx.Err() != nil {
			return nil
		}
		if outage.note(err); err != nil {
			pause = retryPause
		}
		if !sleep(ctx, pause) {
			return nil
		}
	}
}

// untilDone is repeat for a step that has to succeed only once.
func untilDone(ctx context.Context, log *slog.Logger, job string, step func(context.Context) error) error {
	ctx, done := context.WithCancel(ctx)
	defer done()
	return repeat(ctx, log, job, func(ctx context.Context) (time.Duration, error) {
		err := step(ctx)
		if err == nil {
			done()
		}
		return 0, err
	})
}

// fatal reports whether only an operator can fix the error.
func fatal(err error) bool {
	return errors.Is(err, secrets.ErrWrongKey) || errors.Is(err, redisdb.ErrFormat)
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// outage logs when a job starts to fail, once a minute while it does, and when
// it works again.
type outage struct {
	log      *slog.Logger
	job      string
	loggedAt time.Time
}

func (o *outage) note(err error) {
	switch {
	case err != nil && time.Since(o.loggedAt) > time.Minute:
		o.log.Error("job failed and will be tried again", "job", o.job, "error", err)
		o.loggedAt = time.Now()
	case err == nil && !o.loggedAt.IsZero():
		o.log.Info("job works again", "job", o.job)
		o.loggedAt = time.Time{}
	}
}
