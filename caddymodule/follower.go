package caddymodule

import (
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
)

// followers are shared by the handlers that have the same backend and are given the same
// profile, or none. So a reload keeps the stored profile even while Redis is down.
var followers = caddy.NewUsagePool()

type followerKey struct {
	backend *backend
	// file and fingerprint are those of the given profile, or empty.
	file, fingerprint string
}

// sharedFollower is a running stored.Follower.
type sharedFollower struct {
	*stored.Follower
	key  followerKey
	stop func()

	mu sync.Mutex
	// prefixes are the header prefixes that the handlers have had, also before a reload.
	prefixes []string
}

// otherPrefixes records a header prefix, and returns the others that have been in force.
func (f *sharedFollower) otherPrefixes(prefix string) []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	others := slices.DeleteFunc(slices.Clone(f.prefixes), func(known string) bool { return known == prefix })
	f.prefixes = append(slices.Clone(others), prefix)
	return others
}

// acquireProfiles returns the follower for a handler, to be released before its backend.
func acquireProfiles(b *backend, given *profile.Profile) (*sharedFollower, error) {
	key := followerKey{backend: b}
	if given != nil {
		key.file, key.fingerprint = given.Origin.File, given.Fingerprint()
	}
	shared, _, err := followers.LoadOrNew(key, func() (caddy.Destructor, error) {
		f := stored.NewFollower(b.db, given, backgroundLog{})
		return &sharedFollower{Follower: f, key: key, stop: guard.InBackground(f.Run)}, nil
	})
	if err != nil {
		return nil, err
	}
	return shared.(*sharedFollower), nil
}

func (f *sharedFollower) release() error {
	_, err := followers.Delete(f.key)
	return err
}

// Destruct stops the follower when its last handler has released it.
func (f *sharedFollower) Destruct() error {
	f.stop()
	return nil
}

// backgroundLog fetches Caddy's logger each time, for the same reason as logBackgroundError.
type backgroundLog struct{}

func (backgroundLog) Info(message string, args ...any) {
	caddy.Log().Named(loggerName).Sugar().Infow(message, args...)
}

func (backgroundLog) Warn(message string, args ...any) {
	caddy.Log().Named(loggerName).Sugar().Warnw(message, args...)
}
