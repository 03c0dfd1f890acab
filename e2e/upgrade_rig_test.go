package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const (
	keyPrefix     = "{gatepost}:"
	webhookPrefix = keyPrefix + "webhooks:"
	// tooOld is in the message with which a released program refuses format 2.
	tooOld = "this program is too old"
)

// release is the released source, and the programs that were built from it.
type release struct{ source, programs string }

func TestUpgradeFromTheRelease(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	from := release{source: stack.ReleaseSource(t)}
	from.programs = stack.BuildRelease(t, from.source)
	for name, test := range map[string]func(*testing.T, *upgradeRig){
		"under traffic":                         testUpgradeUnderTraffic,
		"under traffic on a nearly full Redis":  testUpgradeOnANearlyFullRedis,
		"on a full Redis":                       testUpgradeOnAFullRedis,
		"a full Redis gains from shared bodies": testUpgradeFreesAFullRedis,
		"the ACL file comes first":              testUpgradeNeedsTheACLFile,
		"leavers under the new ACL file":        testReleasedRelayOffboardsUnderTheNewACLFile,
		"ending the grace":                      testEndingTheGraceMakesRoom,
		"a misconfigured relay":                 testMisconfiguredRelayUpgradesNothing,
		"a damaged subscription":                testUpgradeKeepsADamagedSubscription,
		"new commands on format 1":              testNewCommandsOnFormat1,
		"released commands on format 2":         testReleasedCommandsOnFormat2,
		"revokes by either release":             testEitherReleaseRevokesForBoth,
		"a released backup":                     testReleasedBackupRestores,
		"the way back":                          testTheWayBack,
	} {
		t.Run(name, func(t *testing.T) { test(t, newUpgradeRig(t, from)) })
	}
}

// upgradeRig is an installation of the release, on the shipped redis.conf and users.acl.
type upgradeRig struct {
	*lockedRedis
	from release
	// released and present run each build's programs as the admin user.
	released, present *stack.Stack
	// published counts the events that Redis has accepted. Each has its number in its data.
	published int
}

func newUpgradeRig(t *testing.T, from release) *upgradeRig {
	u := &upgradeRig{lockedRedis: newLockedRedis(t), from: from}
	u.present = stack.New(t, u.url("admin")).With(u.env("admin")...)
	u.released = u.present.InstalledIn(from.programs)
	u.released.SetOwner(ownerID, "admin")
	return u
}

func (u *upgradeRig) asRelay(s *stack.Stack) *stack.Stack { return s.With(u.env("relay")...) }

// launchRelay starts a relay and does not wait for it to be ready.
func (u *upgradeRig) launchRelay(s *stack.Stack, flags ...string) *testenv.Process {
	return u.asRelay(s).Start("gatepost", append([]string{"relay", "--listen", testenv.FreeAddr(u.t)}, flags...)...)
}

// loadUsers gives every user the rights in a checkout's users.acl, and keeps their passwords.
func (u *upgradeRig) loadUsers(checkout string) {
	rights := map[string]string{}
	for line := range strings.Lines(testenv.ReadFile(u.t, filepath.Join(checkout, "deploy", "redis", "users.acl"))) {
		words := strings.SplitN(line, " ", 3)
		rights[words[1]] = words[2]
	}
	var users strings.Builder
	for line := range strings.Lines(u.file("users.acl")) {
		if words := strings.Fields(line); strings.HasPrefix(words[2], "#") {
			line = strings.Join(words[:3], " ") + " " + rights[words[1]]
		}
		users.WriteString(line)
	}
	testenv.Must(0, os.WriteFile(filepath.Join(u.secrets, "users.acl"), []byte(users.String()), 0o600))
	testenv.Must(u.inspector.Do(u.t.Context(), "ACL", "LOAD").Result())
}

// subscriber is a subscription to every event, with its receiver.
type subscriber struct {
	stack.Webhook
	*stack.Receiver
}

func (u *upgradeRig) subscribe(s *stack.Stack, status int, flags ...string) subscriber {
	receiver, hook := (&world{Stack: s, t: u.t}).subscribeWith(flags...)
	receiver.Answer(status)
	return subscriber{hook, receiver}
}

// subscribeWithBacklog adds a subscription that is sent one event, after which the rest wait in order.
func (u *upgradeRig) subscribeWithBacklog() subscriber {
	return u.subscribe(u.released, http.StatusOK, "--rate-limit", "1/h", "--ordered")
}

func (u *upgradeRig) tryPublish(size int) error {
	data := fmt.Sprintf(`{"n":%d,"padding":%q}`, u.published, strings.Repeat("x", size))
	err := u.inspector.XAdd(u.t.Context(), &redis.XAddArgs{Stream: eventStream, Values: []string{"event", "hardware.updated", "data", data}}).Err()
	if err == nil {
		u.published++
	}
	return err
}

func (u *upgradeRig) publish(count, size int) {
	for range count {
		testenv.Must(0, u.tryPublish(size))
	}
}

func (u *upgradeRig) get(key string) string { return u.inspector.Get(u.t.Context(), key).Val() }

// counter reads a field of a subscription's state.
func (u *upgradeRig) counter(s subscriber, field string) int {
	n, _ := u.inspector.HGet(u.t.Context(), keyPrefix+"state:"+s.ID, field).Int() // a missing field is zero
	return n
}

func (u *upgradeRig) awaitCounter(s subscriber, field string, want int) {
	u.t.Helper()
	testenv.Eventually(u.t, fmt.Sprintf("%s of %s to be %d", field, s.ID, want), func() bool { return u.counter(s, field) == want })
}

// drain waits until the stream is empty and nothing waits for the subscribers.
func (u *upgradeRig) drain(subscribers ...subscriber) {
	u.t.Helper()
	testenv.Eventually(u.t, "the stream to empty", func() bool { return u.inspector.XLen(u.t.Context(), eventStream).Val() == 0 })
	for _, s := range subscribers {
		testenv.Eventually(u.t, "the queue of "+s.ID+" to empty", func() bool {
			return !u.inspector.SIsMember(u.t.Context(), keyPrefix+"busy", s.ID).Val()
		})
	}
}

// deliverAll fixes the subscribers, has a running relay send all that they are owed, and
// checks that each has accepted every event once.
func (u *upgradeRig) deliverAll(subscribers ...subscriber) {
	u.t.Helper()
	for _, s := range subscribers {
		s.Answer(http.StatusOK)
		u.present.Run("webhook", "edit", s.ID, "--rate-limit", "none")
	}
	u.drain(subscribers...)
	for _, s := range subscribers {
		u.present.Run("webhook", "recover", s.ID, "--since", "24h", "--no-wait")
	}
	u.drain(subscribers...)
	for _, s := range subscribers {
		wantEachOnce(u.t, s.Accepted(), s.Webhook, u.published)
	}
}

// wantStoppedAsTooOld waits for a released service to exit.
func wantStoppedAsTooOld(t *testing.T, service *testenv.Process) {
	t.Helper()
	if code, log := service.Wait(), service.Log(); code == 0 || !strings.Contains(log, tooOld) || !strings.Contains(log, "docs/upgrading.md") {
		t.Errorf("%s exited with code %d, and did not say that it must be upgraded:\n%s", service, code, log)
	}
}

func eventNumber(body string) int {
	var event struct{ Data struct{ N int } }
	testenv.Must(0, json.Unmarshal([]byte(body), &event))
	return event.Data.N
}

// keepDoing calls step every few milliseconds until stop is called. An error fails the test.
func keepDoing(t *testing.T, step func() error) (stop func()) {
	stopping := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for {
			if err := step(); err != nil {
				t.Error(err)
				return
			}
			select {
			case <-stopping:
				return
			case <-time.After(10 * time.Millisecond):
			}
		}
	})
	stop = sync.OnceFunc(func() { close(stopping); running.Wait() })
	t.Cleanup(stop)
	return stop
}

// killRelayWhen starts a relay behind a proxy that passes nothing more on to Redis once
// reached is true, and then kills it. So the kill lands at that point on any machine.
func killRelayWhen(t *testing.T, s *stack.Stack, redisURL string, reached func() bool) {
	t.Helper()
	addr := testenv.Must(redis.ParseURL(redisURL)).Addr
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	pass := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", addr)
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(client, server) }()
		for buffer := make([]byte, 64<<10); err == nil; {
			var n int
			if n, err = client.Read(buffer); err == nil && !reached() {
				_, err = server.Write(buffer[:n])
			}
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go pass(client)
		}
	}()
	relay := s.With("GATEPOST_REDIS_URL="+strings.Replace(redisURL, addr, listener.Addr().String(), 1)).
		Start("gatepost", "relay", "--listen", testenv.FreeAddr(t))
	relay.Await("the relay to reach the point at which it is killed", reached)
	relay.Kill()
}
