package stored

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

const (
	// refreshEvery bounds how long a service goes on with a profile that has been replaced.
	refreshEvery = 2 * time.Second
	// retryPause is the wait between reads while no profile is in force.
	retryPause  = 250 * time.Millisecond
	readTimeout = 2 * time.Second
)

// Logger is what a Follower needs of a slog.Logger.
type Logger interface {
	Info(message string, args ...any)
	Warn(message string, args ...any)
}

// Follower knows which profile is in force for a running service, by the rule of Choose.
// A service that is given none follows the stored profile when that appears or is replaced.
// If it is deleted, damaged or out of reach, the service keeps the one that it has.
// A Follower is safe for concurrent use.
type Follower struct {
	db      *redisdb.DB
	given   *profile.Profile
	log     Logger
	current atomic.Pointer[version]
	// mayStore is set from AllowStoring until the question of storing is settled.
	mayStore atomic.Bool

	// turn is held during a refresh, and guards the fields below it.
	turn chan struct{}
	// text is the stored text that kept was made from.
	text     []byte
	kept     *profile.Profile
	warning  string
	failure  error
	failedAt time.Time
}

// version is a profile, with a channel that is closed when another takes its place.
type version struct {
	profile  *profile.Profile
	replaced chan struct{}
}

// NewFollower reads nothing yet. given is nil for a service that is given no profile.
func NewFollower(db *redisdb.DB, given *profile.Profile, log Logger) *Follower {
	f := &Follower{db: db, given: given, log: log, turn: make(chan struct{}, 1)}
	f.current.Store(&version{given, make(chan struct{})})
	return f
}

// Profile returns the profile in force. It is nil only until a service that is given none
// has had an answer from Redis, and that service must not work meanwhile.
func (f *Follower) Profile() *profile.Profile { return f.current.Load().profile }

// Watch is Profile with a channel that is closed when the answer changes.
func (f *Follower) Watch() (*profile.Profile, <-chan struct{}) {
	v := f.current.Load()
	return v.profile, v.replaced
}

// AllowStoring lets Refresh store the given profile if none is stored. A service calls it
// once it has really started, so that a check of its configuration writes nothing.
func (f *Follower) AllowStoring() { f.mayStore.Store(f.given != nil) }

// Run refreshes until ctx ends.
func (f *Follower) Run(ctx context.Context) {
	for {
		pause := refreshEvery
		if f.Profile() == nil {
			pause = retryPause
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
			_ = f.Refresh(ctx) // it logs what is new, and the service reports an outage
		}
	}
}

// Refresh reads the stored profile. It fails only if no profile is in force afterwards.
// Just after a read has failed it makes no other, so callers do not queue up in an outage.
func (f *Follower) Refresh(ctx context.Context) (err error) {
	select {
	case f.turn <- struct{}{}:
		if time.Since(f.failedAt) >= retryPause {
			if f.failure = f.refresh(ctx); f.failure != nil {
				f.failedAt = time.Now()
			}
		}
		err = f.failure
		<-f.turn
	case <-ctx.Done():
		err = f.db.Err(ctx.Err())
	}
	if f.Profile() != nil {
		return nil
	}
	return err
}

func (f *Follower) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	kept, loadErr := f.load(ctx)
	if loadErr != nil && !errors.Is(loadErr, ErrDamaged) && !redisdb.Denied(loadErr) {
		return loadErr
	}
	if loadErr == nil && f.mayStore.Load() {
		f.offer(ctx, kept)
	}
	current := f.Profile()
	if kept == nil && current != nil && current.Origin.Stored {
		f.warnOnce(fmt.Sprintf("the stored profile is missing or cannot be read, so this service keeps the one that it has (%s); "+
			"run `gatepost doctor` before you restart it", current.Fingerprint()))
		return nil
	}
	next, warning, err := Choose(f.given, kept, loadErr)
	if err != nil {
		f.warnOnce(err.Error())
		return err
	}
	f.warnOnce(warning)
	if current == nil || next.Origin.Stored && next != current {
		f.adopt(current, next)
	}
	return nil
}

// load is Load, but it returns the same pointer for as long as the text stays the same.
func (f *Follower) load(ctx context.Context) (*profile.Profile, error) {
	text, err := read(ctx, f.db, f.db.Client)
	if err != nil || text == nil {
		return nil, err
	}
	if f.kept == nil || !bytes.Equal(text, f.text) {
		p, err := decode(text)
		if err != nil {
			return nil, err
		}
		f.text, f.kept = text, p
	}
	return f.kept, nil
}

// offer stores the given profile if none is kept. A refusal is no news: the shipped users of
// the gateway and the relay may not write the key, because the profile names the admin roles.
func (f *Follower) offer(ctx context.Context, kept *profile.Profile) {
	if kept == nil {
		first, err := false, CheckOffer(ctx, f.db, f.given, Service)
		if err == nil {
			first, err = Remember(ctx, f.db, f.given)
		}
		switch {
		case errors.Is(err, ErrInUse):
			f.log.Warn("this service uses " + f.given.Origin.String() + ", but " + err.Error())
		case err != nil && !redisdb.Denied(err):
			return // the next refresh tries again
		case first:
			f.log.Info("stored "+f.given.Origin.String()+" in Redis, for commands and services that are given none", "fingerprint", f.given.Fingerprint())
		}
	}
	f.mayStore.Store(false)
}

func (f *Follower) adopt(current, next *profile.Profile) {
	close(f.current.Swap(&version{next, make(chan struct{})}).replaced)
	if current == nil || current.Fingerprint() == next.Fingerprint() {
		f.log.Info("using "+next.Origin.String(), "fingerprint", next.Fingerprint())
		return
	}
	f.log.Warn("the profile stored in Redis has changed, and this service has switched to it", "from", current.Fingerprint(), "to", next.Fingerprint())
}

// warnOnce logs a warning unless it is empty or the same as the last one.
func (f *Follower) warnOnce(warning string) {
	if warning != "" && warning != f.warning {
		f.log.Warn(warning)
	}
	f.warning = warning
}
