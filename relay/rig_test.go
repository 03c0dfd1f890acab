package relay

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/goleak"

	"gatepost/internal/audit"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
	"gatepost/internal/webhooks/secrets"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var operator = caller.Caller{Kind: caller.Operator, Workspace: "default", Name: "test"}

type received struct {
	header http.Header
	body   string
}

// rig is a store with a receiver, ready for relays.
type rig struct {
	t      testing.TB
	cfg    Config
	queues *queue.Queues
	db     *redisdb.DB
	owners *identity.Service
	hooks  *webhooks.Service
	audit  *audit.Service
	url    string
	got    chan received
}

// newRig's receiver answers with answer, or with 200 if that is nil.
func newRig(t testing.TB, answer http.HandlerFunc) *rig {
	r := &rig{t: t, got: make(chan received, 1000), cfg: Config{
		RedisURL: testenv.QuickRedis(t), SecretKey: secrets.NewKey(), Logger: slog.New(slog.DiscardHandler),
		AllowHTTP: true, AllowCIDRs: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")},
	}}
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.got <- received{req.Header, string(testenv.Must(io.ReadAll(req.Body)))}
		if answer != nil {
			answer(w, req)
		}
	}))
	t.Cleanup(receiver.Close)
	r.url, r.db = receiver.URL, testenv.Must(redisdb.Open(redisdb.Config{URL: r.cfg.RedisURL}))
	t.Cleanup(func() { _ = r.db.Close() })
	app := profile.Default()
	r.hooks = webhooks.NewService(webhooks.Config{DB: r.db, Profile: app, Keys: testenv.Must(secrets.ParseKeyring(r.cfg.SecretKey)), Policy: egress.Policy{AllowHTTP: true}})
	r.queues, r.owners, r.audit = queue.New(r.db), identity.NewService(r.db, app), &audit.Service{DB: r.db, Profile: app}
	return r
}

func (r *rig) subscribe(events ...string) webhooks.Saved {
	return testenv.Must(r.hooks.AddSubscription(r.t.Context(), operator, webhooks.Patch{Name: new("receiver"), URL: &r.url, Events: &events}, nil))
}

// publish skips the checks, as an app's XADD does.
func (r *rig) publish(event message.Published) {
	testenv.Must(r.queues.Publish(r.t.Context(), event, ""))
}

// start runs a relay until the test ends, or stop is called.
func (r *rig) start() (relay *Relay, stop func()) {
	relay = testenv.Must(New(r.cfg))
	return relay, r.run(relay)
}

func (r *rig) run(relay *Relay) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := relay.Run(ctx); err != nil {
			r.t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	r.t.Cleanup(stop)
	return stop
}

func (r *rig) next() received {
	r.t.Helper()
	select {
	case got := <-r.got:
		return got
	case <-time.After(testenv.Patience):
		r.t.Fatal("nothing was delivered")
		return received{}
	}
}

func (r *rig) status(id string) queue.Status {
	return testenv.Must(r.hooks.Subscription(r.t.Context(), operator, id)).Status
}

func (r *rig) awaitTotal(id string, total int64) {
	r.t.Helper()
	testenv.Eventually(r.t, "the attempts are logged", func() bool { return r.status(id).Total == total })
}

func get(relay *Relay, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	relay.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}
