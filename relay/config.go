package relay

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/queue"
)

// What the limits in Config are when they are zero.
const (
	DefaultMaxBacklog      = 500_000
	DefaultMaxBacklogBytes = 1 << 30
	DefaultLogSize         = 10_000
	DefaultLogRetention    = 30 * 24 * time.Hour
)

// MinStorageBytes is the smallest budget, which has room for several of the largest events.
const MinStorageBytes = 4 << 20

// Config sets up a relay. Only SecretKey is required. Relays that share a
// store should have the same settings.
type Config struct {
	// RedisURL defaults to a Redis on this machine.
	RedisURL string
	// Prefix is the name in the braces of every key. Default: gatepost.
	Prefix string
	// Profile is the path of the app's profile. Empty means the one stored in Redis, or else the built-in one.
	Profile string
	// SecretKey decrypts the signing secrets.
	SecretKey string

	// AllowCIDRs opens ranges that are otherwise refused. Metadata addresses stay shut.
	AllowCIDRs []netip.Prefix
	// AllowHTTP permits receivers without TLS.
	AllowHTTP bool
	// CAFile is a PEM file of certificates to trust besides the system's.
	CAFile string
	// ProxyURL is an http:// or https:// proxy, with any credentials, through which
	// every attempt is tunnelled. The proxy then resolves receivers' names, so it
	// must refuse those that lead to private addresses. Empty means no proxy,
	// whatever the environment says.
	ProxyURL string

	// MaxStorageBytes is the budget for the webhook data of all workspaces, and is at least
	// MinStorageBytes. Zero means what leaves a quarter of Redis's maxmemory free, or no limit
	// if Redis has none.
	MaxStorageBytes int64
	// MaxBacklog and MaxBacklogBytes bound what waits for one subscription.
	// Further deliveries are logged as failed.
	MaxBacklog, MaxBacklogBytes int64
	// LogSize and LogRetention bound each subscription's log of attempts.
	LogSize      int64
	LogRetention time.Duration

	// Offboard makes a user.offboarded event deactivate the owner in its user_id.
	// Every relay of a store needs it, as any of them may take the event.
	Offboard bool

	// Logger defaults to slog.Default().
	Logger *slog.Logger
}

func (c *Config) limits() queue.Limits {
	return queue.Limits{
		Backlog:      cmp.Or(c.MaxBacklog, DefaultMaxBacklog),
		BacklogBytes: cmp.Or(c.MaxBacklogBytes, DefaultMaxBacklogBytes),
		LogSize:      cmp.Or(c.LogSize, DefaultLogSize),
	}
}

func (c *Config) egress() (egress.Config, error) {
	roots, err := egress.LoadRoots(c.CAFile)
	if err != nil {
		return egress.Config{}, field.Errorf("ca_file", "%v", err)
	}
	proxy, err := egress.ParseProxy(c.ProxyURL)
	if err != nil {
		return egress.Config{}, field.Errorf("proxy_url", "%v", err)
	}
	return egress.Config{Policy: egress.Policy{AllowCIDRs: c.AllowCIDRs, AllowHTTP: c.AllowHTTP}, RootCAs: roots, Proxy: proxy}, nil
}

func (c *Config) check() error {
	if c.MaxStorageBytes != 0 && c.MaxStorageBytes < MinStorageBytes {
		return field.Errorf("max-storage-bytes", "is %d but must be at least %d", c.MaxStorageBytes, MinStorageBytes)
	}
	return errors.Join(
		notNegative("max-backlog", c.MaxBacklog),
		notNegative("max-backlog-bytes", c.MaxBacklogBytes),
		notNegative("log-size", c.LogSize),
		notNegative("log-retention", c.LogRetention),
	)
}

func notNegative[T ~int64](name string, value T) error {
	if value < 0 {
		return field.Errorf(name, "is %v but must be above zero", value)
	}
	return nil
}
