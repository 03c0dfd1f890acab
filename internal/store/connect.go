package store

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	dialTimeout = 2 * time.Second
	readTimeout = 5 * time.Second
)

// The client would print to stderr the same failures that it returns.
var quietClient = sync.OnceFunc(logging.Disable)

// connect makes a client for the URL. The client repeats no command, because a
// write whose reply was lost may have happened.
func connect(rawURL string) (redis.UniversalClient, string, error) {
	quietClient()
	opts, err := redis.ParseURL(rawURL)
	if err != nil {
		return nil, "", urlError(rawURL, err)
	}
	opts.Protocol = 2
	opts.DisableIdentity = true
	opts.ContextTimeoutEnabled = true
	opts.MaxRetries = -1
	opts.DialerRetries = 1
	opts.DialTimeout = cmp.Or(opts.DialTimeout, dialTimeout)
	opts.ReadTimeout = cmp.Or(opts.ReadTimeout, readTimeout)
	opts.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return redis.NewClient(opts), opts.Addr, nil
}

// urlError leaves out the parser's message where it could quote a password.
func urlError(rawURL string, err error) error {
	const form = "the Redis URL must look like redis://user:password@host:6379/0"
	if _, unparsed := errors.AsType[*url.Error](err); unparsed || strings.Contains(rawURL, "@") {
		return errors.New(form + ", with special characters in the password percent-encoded")
	}
	return fmt.Errorf("%s: %w", form, err)
}
