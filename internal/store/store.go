// Package store keeps Gatepost's data in Redis. No other package knows a key
// or a script. docs/storage.md describes the layout.
package store

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
)

const (
	// DefaultURL is a Redis on this machine.
	DefaultURL = "redis://127.0.0.1:6379"
	// DefaultPrefix is the name in the braces that start every key.
	DefaultPrefix = "gatepost"
	// Format is the version of the stored layout that this build writes.
	Format = 1
)

// Config says where the data lives.
type Config struct {
	// URL names one server, sentinels or a Cluster; see docs/redis.md. Empty means DefaultURL.
	URL string
	// Prefix is the name in the braces of every key. Empty means DefaultPrefix.
	Prefix string
	// MinReplicas is how many replicas must have a change before it counts as made.
	MinReplicas int
}

// Store is a connection pool and a key prefix. It is safe for concurrent use.
type Store struct {
	client redis.UniversalClient
	addr   string
	key    keys

	minReplicas int
}

// Open checks the configuration and connects to nothing yet, so that a service
// can start while Redis is down.
func Open(cfg Config) (*Store, error) {
	prefix := cmp.Or(cfg.Prefix, DefaultPrefix)
	if !field.Word(prefix, "_-.:", 64) {
		return nil, field.Errorf("prefix", "%s must be 1 to 64 of letters, digits and _ - . : (without the braces)", field.Quote(prefix))
	}
	if cfg.MinReplicas < 0 {
		return nil, field.Errorf("min_replicas", "is %d but must be zero or more", cfg.MinReplicas)
	}
	at, err := parseURL(cmp.Or(cfg.URL, DefaultURL))
	if err != nil {
		return nil, err
	}
	return &Store{client: at.connect(), addr: strings.Join(at.addrs, ","), key: keys("{" + prefix + "}:"), minReplicas: cfg.MinReplicas}, nil
}

// Close ends every connection.
func (s *Store) Close() error { return s.client.Close() }

// Addr names the server for messages. It holds no credentials.
func (s *Store) Addr() string { return s.addr }

// Check reports whether Redis answers and holds a format that this build reads.
func (s *Store) Check(ctx context.Context) error {
	stored, err := s.get(ctx, s.client, s.key.format())
	if err != nil {
		return err
	}
	return formatError(stored)
}

func formatError(stored string) error {
	if stored == "" || stored == strconv.Itoa(Format) {
		return nil
	}
	return fmt.Errorf("%w: the data has format version %s and this build reads up to %d; upgrade Gatepost", ErrFormat, stored, Format)
}

// get reads a string key, which is empty if it does not exist.
func (s *Store) get(ctx context.Context, c redis.Cmdable, key string) (string, error) {
	value, err := c.Get(ctx, key).Result()
	return value, s.failure(err)
}

// getAll reads string keys at one instant; a missing one is empty.
func (s *Store) getAll(ctx context.Context, c redis.Cmdable, keys []string) ([]string, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	values, err := c.MGet(ctx, keys...).Result()
	return texts(values), s.failure(err)
}

// Now returns the time by Redis's clock, which stamps the entries of streams.
func (s *Store) Now(ctx context.Context) (time.Time, error) {
	server, err := s.primary(ctx)
	if err != nil {
		return time.Time{}, err
	}
	now, err := server.Time(ctx).Result()
	return now, s.failure(err)
}
