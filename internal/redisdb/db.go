// Package redisdb connects to Redis, and runs transactions, scripts and scans under
// one key prefix. Each domain keeps its own keys; docs/architecture.md#what-is-in-redis lists them all.
package redisdb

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

// DB is a connection pool and a key prefix. It is safe for concurrent use.
type DB struct {
	// Client is for keys under Prefix only. It never repeats a command that may have run.
	Client redis.UniversalClient
	// Prefix starts every key, as in "{gatepost}:".
	Prefix string

	endpoint    endpoint
	addr        string
	minReplicas int
	// router is nil except on a Cluster.
	router *slotRouter
}

// Open checks the configuration and connects to nothing yet, so that a service
// can start while Redis is down.
func Open(cfg Config) (*DB, error) {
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
	db := &DB{Client: at.connect(), endpoint: at, addr: strings.Join(at.addrs, ","), Prefix: "{" + prefix + "}:", minReplicas: cfg.MinReplicas}
	if nodes, ok := db.Client.(*redis.ClusterClient); ok {
		db.router = routeToSlot(nodes, db.Prefix)
	}
	return db, nil
}

// FormatKey holds the version of the stored layout.
func (db *DB) FormatKey() string { return db.Prefix + "format" }

// Close ends every connection.
func (db *DB) Close() error { return db.Client.Close() }

// Addr names the server for messages. It holds no credentials.
func (db *DB) Addr() string { return db.addr }

// Check reports whether Redis answers and holds a format that this build reads.
func (db *DB) Check(ctx context.Context) error {
	stored, err := db.Get(ctx, db.Client, db.FormatKey())
	if err != nil {
		return err
	}
	return CheckFormat(stored)
}

// CheckFormat fails with ErrFormat for a version that this build does not read.
func CheckFormat(stored string) error {
	if stored == "" || stored == strconv.Itoa(Format) {
		return nil
	}
	return fmt.Errorf("%w: the data has format version %s and this build reads up to %d; upgrade Gatepost", ErrFormat, stored, Format)
}

// Get reads a string key, which is empty if it does not exist.
func (db *DB) Get(ctx context.Context, c redis.Cmdable, key string) (string, error) {
	value, err := c.Get(ctx, key).Result()
	return value, db.Err(err)
}

// GetAll reads string keys at one instant; a missing one is empty.
func (db *DB) GetAll(ctx context.Context, c redis.Cmdable, keys []string) ([]string, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	values, err := c.MGet(ctx, keys...).Result()
	return Texts(values), db.Err(err)
}

// Now returns the time by Redis's clock, which stamps the entries of streams.
func (db *DB) Now(ctx context.Context) (time.Time, error) {
	server, err := db.primary(ctx)
	if err != nil {
		return time.Time{}, err
	}
	now, err := server.Time(ctx).Result()
	return now, db.Err(err)
}
