package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func wantInOrder(t *testing.T, deliveries []stack.Delivery) {
	t.Helper()
	for n, d := range deliveries {
		if !strings.Contains(d.Body, fmt.Sprintf(`{"n":%d}`, n)) {
			t.Fatalf("%s came when event %d was next", d.Body, n)
		}
	}
}

// keepAsking fetches each URL again and again. Every answer must be a 200 with the URL's text.
// stop returns the first that was not.
func keepAsking(t *testing.T, client *http.Client, textAt map[string]string) (answered *atomic.Int64, stop func() error) {
	ctx, cancel := context.WithCancel(t.Context())
	var clients errgroup.Group
	answered = new(atomic.Int64)
	for url, text := range textAt {
		clients.Go(func() error {
			for fresh := false; ctx.Err() == nil; fresh = !fresh {
				req := testenv.Must(http.NewRequest(http.MethodGet, url, nil))
				req.Close = fresh
				res, err := client.Do(req)
				if err != nil {
					return err
				}
				body, err := io.ReadAll(res.Body)
				_ = res.Body.Close()
				if err != nil || res.StatusCode != http.StatusOK || !strings.Contains(string(body), text) {
					return fmt.Errorf("%s answered %d (%v): %.300s", url, res.StatusCode, fmt.Sprint(err), body)
				}
				answered.Add(1)
			}
			return nil
		})
	}
	return answered, func() error { cancel(); return clients.Wait() }
}

func TestOneProcessReloadsUnderLoadLoseRepeatAndLeakNothing(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	const reloads, eventsEach = 36, 25
	w := newWorld(t)
	loose, looseHook := w.subscribe("*")
	ordered, orderedHook := w.subscribeWith("--ordered")
	o := w.oneProcess().start()
	browser, otherKey := o.signIn(), strings.TrimSpace(w.Run("keygen"))
	goroutines := func() float64 { return gatewaySamples(t, o.caddyAddr)["go_goroutines"] }
	connections := func() int { return strings.Count(w.redis.Client().ClientList(t.Context()).Val(), "\n") }
	goroutinesBefore, connectionsBefore := goroutines(), connections()

	answered, stop := keepAsking(t, browser, map[string]string{
		"http://" + o.adminAddr + "/admin/tokens": "Sign out", "http://" + o.adminAddr + "/readyz": "ok", "http://" + o.relayAddr + "/readyz": "ok",
	})
	for i := range reloads {
		// Each reload comes while both receivers have an attempt in flight.
		loose.Hold()
		ordered.Hold()
		looseBefore, orderedBefore := loose.Count(), ordered.Count()
		for n := range eventsEach {
			w.publish("event", "hardware.updated", "data", fmt.Sprintf(`{"n":%d}`, i*eventsEach+n))
		}
		loose.Await(looseBefore + 1)
		ordered.Await(orderedBefore + 1)
		switch i % 6 {
		case 0, 1:
			o.reload()
		case 2:
			o.relayOptions, o.adminOptions = fmt.Sprint("log_size ", 5000+i), fmt.Sprintf("gateway_url http://app%d.example", i)
			o.reload()
		case 3: // If this relay ran for a moment, it would fail deliveries to the plain HTTP receivers.
			o.wantRefusedReload("address already in use", func(o *oneProcess) { o.relayOptions, o.sites = "allow_http false", o.siteOnATakenPort() })
		case 4:
			o.wantRefusedReload("is not the key", func(o *oneProcess) { o.relayOptions = "secret_key " + otherKey })
		case 5:
			o.wantRefusedReload("public_url", func(o *oneProcess) { o.adminOptions = "public_url nonsense" })
		}
		loose.Release()
		ordered.Release()
	}
	if err := stop(); err != nil || answered.Load() < reloads {
		t.Errorf("after %d answers: %v", answered.Load(), err)
	}

	w.drain(looseHook, orderedHook)
	wantEachOnce(t, loose.Deliveries(), looseHook, reloads*eventsEach)
	wantEachOnce(t, ordered.Deliveries(), orderedHook, reloads*eventsEach)
	wantInOrder(t, ordered.Deliveries())
	if failed := w.listed(looseHook).Failed + w.listed(orderedHook).Failed; failed != 0 {
		t.Errorf("%d attempts failed", failed)
	}
	if started := strings.Count(o.Log(), "relay started"); started != 1+reloads/2 {
		t.Errorf("%d relays started, want only those of the %d configurations that loaded", started, 1+reloads/2)
	}

	// The last relay's pools are full. The next one's are as empty as the first one's were.
	browser.CloseIdleConnections()
	o.reload()
	o.Await("goroutines and connections to settle", func() bool { return goroutines() <= goroutinesBefore+5 && connections() <= connectionsBefore+5 })
}

func TestOneProcessMovesRemovesAndAddsItsApps(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t)
	receiver, hook := w.subscribeWith("--ordered")
	o := w.oneProcess().start()
	browser, first, second, third := o.signIn(), o.relayAddr, o.adminAddr, testenv.FreeAddr(t)
	wantServed := func(want map[string]int) {
		t.Helper()
		for addr, status := range want {
			if got := statusAt(addr, "/admin/sign-in"); got != status {
				t.Fatalf("the sign-in page at %s has status %d, want %d", addr, got, status)
			}
		}
	}
	const admin, relay, nothing = http.StatusOK, http.StatusNotFound, 0

	o.wantRefusedReload("address already in use", func(o *oneProcess) { o.relayAddr, o.adminAddr, o.sites = second, third, o.siteOnATakenPort() })
	o.wantRefusedReload("to change only the host, restart Caddy", func(o *oneProcess) { o.adminAddr = ":" + port(second) })
	wantServed(map[string]int{first: relay, second: admin, third: nothing})

	o.relayAddr, o.adminAddr = second, first
	o.reload()
	wantServed(map[string]int{first: admin, second: relay})

	o.adminAddr = third
	o.reload()
	wantServed(map[string]int{first: nothing, second: relay, third: admin})

	receiver.Hold()
	w.publishNumbered(5)
	receiver.Await(1)
	o.relayAddr, o.adminAddr = "", ""
	o.reload()
	wantServed(map[string]int{second: nothing, third: nothing})
	receiver.Release()
	o.Await("every relay to stop", func() bool { return strings.Count(o.Log(), "relay stopped") == strings.Count(o.Log(), "relay started") })
	if sent, logged := receiver.Count(), w.listed(hook); sent != 1 || logged.Total != 1 || logged.Failed != 0 {
		t.Fatalf("the removed relay sent %d and left %+v, want only the attempt in flight, delivered", sent, logged)
	}

	o.relayAddr, o.adminAddr = first, second
	o.reload()
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, 5)
	wantInOrder(t, receiver.Deliveries())
	res, err := browser.Get("http://" + second + "/admin/tokens")
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()
	if page := testenv.Must(io.ReadAll(res.Body)); !strings.Contains(string(page), "Sign out") {
		t.Errorf("the session is gone:\n%s", page)
	}
}

func TestOneProcessForcedReloadReadsTheProfileAgain(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t)
	receiver, _ := w.subscribe("*")
	o := w.oneProcess()
	o.variables["GATEPOST_PROFILE"] = o.write("profile.json", `{"user_agent":"First"}`)
	o.start()
	for i, step := range []struct {
		profile, flag string
		code          int
		want          string
	}{
		{`{"user_agent":"Second"}`, "--force=false", 0, "First"}, // Caddy skips an unchanged configuration.
		{`{"user_agent":"Second"}`, "--force", 0, "Second"},
		{`{"user_agent":`, "--force", 1, "Second"},
	} {
		o.write("profile.json", step.profile)
		if p := o.caddy("reload", step.flag); p.Wait() != step.code {
			t.Fatalf("step %d: want exit code %d: %s", i, step.code, p.Log())
		}
		o.Await("one relay to be left", func() bool {
			return strings.Count(o.Log(), "relay stopped") == strings.Count(o.Log(), "relay started")-1
		})
		w.publishNumbered(1)
		wantHeader(t, receiver.Await(i + 1)[i].Header, "User-Agent", step.want)
	}
}
