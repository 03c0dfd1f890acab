package e2e

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// pastLease is longer than a gateway trusts its cache without word from Redis.
const pastLease = 300 * time.Millisecond

// trio is an installation with all three services, on a Redis that keeps an AOF.
type trio struct {
	*world
	gateway      *stack.Gateway
	relay, admin *stack.Service

	root     stack.Token
	receiver *stack.Receiver
	hook     stack.Webhook
}

// newTrio starts no service.
func newTrio(t *testing.T) *trio {
	s := &trio{world: newWorld(t, "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction")}
	s.populate()
	return s
}

func runningTrio(t *testing.T) *trio {
	s := newTrio(t)
	s.launchAll()
	s.awaitReady()
	return s
}

func (s *trio) populate() {
	s.root = s.Mint(ownerID, "*")
	s.receiver, s.hook = s.subscribe("hardware.updated")
}

// launchAll waits for the services to listen, but not to be ready.
func (s *trio) launchAll() {
	launch := func(command string) *stack.Service {
		addr := testenv.FreeAddr(s.t)
		service := &stack.Service{Process: s.Start("gatepost", command, "--listen", addr), URL: "http://" + addr}
		awaitStatus(service, "/healthz", http.StatusOK)
		return service
	}
	s.gateway, s.relay, s.admin = s.Gateway(s.app.URL), launch("relay"), launch("admin")
}

func awaitStatus(service *stack.Service, path string, want int) {
	service.Await(path+" to answer "+strconv.Itoa(want), func() bool {
		status, _ := service.Get(path)
		return status == want
	})
}

func (s *trio) awaitReady() {
	awaitStatus(s.relay, "/readyz", http.StatusOK)
	awaitStatus(s.admin, "/readyz", http.StatusOK)
	s.gateway.Await("the gateway to admit", func() bool { return s.gateway.Get(hardwarePath, s.root.Plaintext).Status == http.StatusOK })
}

// mintOverAPI returns the admin service's answer, which must have the given status.
func mintOverAPI[T any](s *trio, status int) T {
	s.t.Helper()
	return post[T](s.t, s.admin.URL+"/api/v1/tokens", s.root.Plaintext, `{"name":"Client","owner_id":7,"abilities":["hardware:read"]}`, status)
}

var mintCommand = []string{"token", "mint", "--name", "Client", "--owner", ownerID, "--ability", "hardware:read"}

// wantFailure checks that a command fails, prints no answer and names the cause.
func (s *trio) wantFailure(cause string, args ...string) {
	s.t.Helper()
	if got := s.Try(args...); got.Code == 0 || got.Stdout != "" || !strings.Contains(got.Stderr, cause) {
		s.t.Errorf("gatepost %s gave %+v, want a failure that names %s", strings.Join(args, " "), got, cause)
	}
}

func (s *trio) wantTokens(want int) {
	s.t.Helper()
	if got := stack.JSON[[]json.RawMessage](s.Stack, "token", "list"); len(got) != want {
		s.t.Errorf("the tokens are %s, want %d", got, want)
	}
}

// wantOutage checks that the services are alive, unready and shut.
func (s *trio) wantOutage() {
	s.t.Helper()
	time.Sleep(pastLease)
	wantRefusal(s.t, s.gateway.Get(hardwarePath, s.root.Plaintext), http.StatusServiceUnavailable)
	mintOverAPI[json.RawMessage](s, http.StatusServiceUnavailable)
	s.wantFailure("Redis", mintCommand...)
	s.wantFailure("Redis", "token", "revoke", s.root.ID)
	for _, service := range []*stack.Service{s.relay, s.admin} {
		awaitStatus(service, "/readyz", http.StatusServiceUnavailable)
		if status, body := service.Get("/healthz"); status != http.StatusOK {
			s.t.Errorf("/healthz of %s answers %d %s, which would get it restarted", service, status, body)
		}
	}
}

// wantRecovery has the processes that lived through a fault do the main job.
func (s *trio) wantRecovery() {
	s.t.Helper()
	s.awaitReady()
	minted := mintOverAPI[identity.MintedTokenJSON](s, http.StatusCreated)
	wantForwarded(s.t, s.gateway.Get(hardwarePath, minted.Plaintext))
	s.Run("token", "revoke", minted.ID)
	wantInvalidToken(s.t, s.gateway.Get(hardwarePath, minted.Plaintext))

	receiver, hook := s.subscribe("user.offboarded")
	s.Run("publish", "user.offboarded", "--data", "{}")
	if !receiver.Await(1)[0].SignedWith(hook.Secret) {
		s.t.Error("the delivery after the fault has a wrong signature")
	}
}

func TestRedisGoesAwayUnderLoad(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct{ begin, end func(*testenv.RedisServer) }{
		"killed and restarted from its AOF": {(*testenv.RedisServer).Kill, (*testenv.RedisServer).Restart},
		"paused":                            {(*testenv.RedisServer).Pause, (*testenv.RedisServer).Resume},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const events, answered = 2000, 500
			s := runningTrio(t)
			revoked := s.Mint(ownerID, "hardware:read")
			wantForwarded(t, s.gateway.Get(hardwarePath, revoked.Plaintext))
			s.receiver.HoldAfter(answered)
			s.publishNumbered(events)
			s.receiver.Await(answered + 1)
			s.Run("token", "revoke", revoked.ID)

			fault.begin(s.redis)
			s.receiver.Release() // These attempts end while they cannot be logged.
			s.wantOutage()
			wantRefusal(t, s.gateway.Get(hardwarePath, revoked.Plaintext), http.StatusServiceUnavailable)
			fault.end(s.redis)

			s.awaitReady()
			wantInvalidToken(t, s.gateway.Get(hardwarePath, revoked.Plaintext))
			s.wantTokens(1)
			s.drain(s.hook)
			wantEachOnce(t, s.receiver.Deliveries(), s.hook, events)
			s.wantRecovery()
		})
	}
}

func TestServicesStartWhileRedisIsDown(t *testing.T) {
	t.Parallel()
	s := newTrio(t)
	s.publishNumbered(10)
	s.redis.Kill()

	s.launchAll()
	s.wantOutage()
	s.redis.Restart()

	s.wantRecovery()
	s.drain(s.hook)
	wantEachOnce(t, s.receiver.Deliveries(), s.hook, 10)
}

func TestRedisFilledToMaxmemory(t *testing.T) {
	t.Parallel()
	s := runningTrio(t)
	leaked := s.Mint(ownerID, "hardware:read")
	wantForwarded(t, s.gateway.Get(hardwarePath, leaked.Plaintext))
	s.relay.Stop()
	accepted := s.fillWithEvents()

	s.wantFailure("maxmemory", mintCommand...)
	s.wantFailure("maxmemory", "publish", "hardware.updated", "--data", "{}")
	mintOverAPI[json.RawMessage](s, http.StatusServiceUnavailable)
	s.wantTokens(2)
	s.Run("token", "revoke", leaked.ID)
	wantInvalidToken(t, s.gateway.Get(hardwarePath, leaked.Plaintext))
	wantForwarded(t, s.gateway.Get(hardwarePath, s.root.Plaintext))

	// The log keeps bodies, so delivering makes room only once that is full.
	s.relay = s.Relay("--log-size", "10")
	s.drain(s.hook)
	wantEachOnce(t, s.receiver.Deliveries(), s.hook, accepted)
	s.wantRecovery()
}

// fillWithEvents publishes numbered events until Redis refuses one, and returns
// how many it took.
func (s *trio) fillWithEvents() (accepted int) {
	s.t.Helper()
	limit := func(size string) {
		if err := s.redis.Client().ConfigSet(s.t.Context(), "maxmemory", size).Err(); err != nil {
			s.t.Fatal(err)
		}
	}
	limit("16mb")
	for pad := strings.Repeat("x", 30<<10); ; accepted++ {
		fields := []string{"event", "hardware.updated", "data", `{"n":` + strconv.Itoa(accepted) + `,"pad":"` + pad + `"}`}
		if err := s.redis.Client().XAdd(s.t.Context(), &redis.XAddArgs{Stream: eventStream, Values: fields}).Err(); err != nil {
			if !redis.IsOOMError(err) || accepted == 0 {
				s.t.Fatalf("after %d events: %v", accepted, err)
			}
			limit("14mb") // At the very edge, a client that leaves would make room.
			return accepted
		}
	}
}

func TestRedisFlushed(t *testing.T) {
	t.Parallel()
	s := runningTrio(t)
	old, oldReceiver := s.root, s.receiver
	oldReceiver.Hold()
	s.publishNumbered(100)
	oldReceiver.Await(1)
	wantForwarded(t, s.gateway.Get(hardwarePath, old.Plaintext))

	if err := s.redis.Client().FlushAll(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
	oldReceiver.Release() // These attempts end with nowhere to be logged.
	time.Sleep(pastLease)
	wantInvalidToken(t, s.gateway.Get(hardwarePath, old.Plaintext))
	mintOverAPI[json.RawMessage](s, http.StatusUnauthorized)
	s.wantFailure(old.ID, "token", "revoke", old.ID)

	s.SetOwner(ownerID, "admin")
	s.populate()
	s.wantRecovery()
	wantInvalidToken(t, s.gateway.Get(hardwarePath, old.Plaintext))
	s.publishNumbered(100)
	s.drain(s.hook)
	wantEachOnce(t, s.receiver.Deliveries(), s.hook, 100)
	if got := oldReceiver.Count(); got > maxWindow {
		t.Errorf("the flushed subscription got %d deliveries, more than were in flight", got)
	}
}
