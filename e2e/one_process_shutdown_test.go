package e2e

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// beginRequest sends a POST without its body, and returns once the server is waiting for that.
// finish sends the body and returns the status of the answer.
func beginRequest(t *testing.T, addr, path, token, body string) (finish func() int) {
	t.Helper()
	conn := testenv.Must(net.Dial("tcp", addr))
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	answers := bufio.NewReader(conn)
	send := func(text string) int {
		t.Helper()
		testenv.Must(conn.Write([]byte(text)))
		res, err := http.ReadResponse(answers, nil)
		if err != nil {
			t.Fatalf("POST %s: %v", path, err)
		}
		_ = res.Body.Close()
		return res.StatusCode
	}
	if status := send(fmt.Sprintf("POST %s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\n"+
		"Content-Length: %d\r\nExpect: 100-continue\r\n\r\n", path, addr, token, len(body))); status != http.StatusContinue {
		t.Fatalf("POST %s was answered with %d before its body", path, status)
	}
	return func() int { return send(body) }
}

func TestOneProcessFinishesItsWorkBeforeItExits(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	const events = 200
	w := newWorld(t)
	loose, looseHook := w.subscribe("*")
	ordered, orderedHook := w.subscribeWith("--ordered")
	token := w.Mint(ownerID, "*").Plaintext
	loose.Hold()
	ordered.Hold()
	w.publishNumbered(events)

	sigterm := func(o *oneProcess) { o.Signal(syscall.SIGTERM) }
	for i, stop := range []func(*oneProcess){
		sigterm,
		func(o *oneProcess) { o.caddy("stop") },
		// The work in progress belongs to a configuration that has gone.
		func(o *oneProcess) { o.reload(); sigterm(o) },
		func(o *oneProcess) { o.relayAddr, o.adminAddr = "", ""; o.reload(); sigterm(o) },
	} {
		ordered.Hold()
		before := ordered.Count()
		o := w.oneProcess().start()
		finish := beginRequest(t, o.adminAddr, "/api/v1/tokens", token, `{"name":"Late","owner_id":"7","abilities":["hardware:read"]}`)
		ordered.Await(before + 1)
		loose.Await(1)

		stop(o)
		o.awaitLog("exiting")
		o.awaitLog("relay stopping")
		time.Sleep(1200 * time.Millisecond) // Longer than an idle relay takes to stop.
		// Both must hold the process up, so they take turns at finishing last.
		steps := []func(){func() { loose.Release(); ordered.Release() }, func() {
			if status := finish(); status != http.StatusCreated {
				t.Errorf("stop %d: the request in progress got %d", i, status)
			}
		}}
		steps[i%2]()
		time.Sleep(300 * time.Millisecond)
		if o.Exited() {
			t.Fatalf("stop %d: Caddy exited with work in progress", i)
		}
		steps[1-i%2]()
		if code := o.Wait(); code != 0 {
			t.Fatalf("stop %d: exit code %d", i, code)
		}
		for hook, receiver := range map[stack.Webhook]*stack.Receiver{looseHook: loose, orderedHook: ordered} {
			if logged := w.listed(hook); logged.Total != receiver.Count() || logged.Failed != 0 {
				t.Fatalf("stop %d: %d were sent and the log has %+v", i, receiver.Count(), logged)
			}
		}
	}

	w.oneProcess().start()
	w.drain(looseHook, orderedHook)
	wantEachOnce(t, loose.Deliveries(), looseHook, events)
	wantEachOnce(t, ordered.Deliveries(), orderedHook, events)
	wantInOrder(t, ordered.Deliveries())
}

// A supervisor kills a process whose client holds it up. The relay must have finished by then.
func TestOneProcessRelayStopsWhileAClientHoldsCaddyUp(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t)
	token := w.Mint(ownerID, "*").Plaintext
	for range 4 { // Caddy stops its apps in a random order.
		o := w.oneProcess().start()
		beginRequest(t, o.siteAddr, hardwarePath, token, "{}")
		o.Signal(syscall.SIGTERM)
		o.awaitLog("relay stopped")
		if status := statusAt(o.adminAddr, "/admin/sign-in"); status != http.StatusOK {
			t.Errorf("the admin service answers %d while the gateway can still pass it requests", status)
		}
		o.Kill()
	}
}
