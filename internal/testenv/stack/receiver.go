package stack

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"gatepost/internal/testenv"
)

// Delivery is a request that a receiver got.
type Delivery struct {
	Method string
	Header http.Header
	Body   string
	// At is when it had arrived whole.
	At time.Time
	// Status is the receiver's answer, which a held request may never have got.
	Status int
}

// ID returns the delivery id.
func (d Delivery) ID() string { return d.Header.Get("X-Itam-Delivery") }

// Event returns the event's name.
func (d Delivery) Event() string { return d.Header.Get("X-Itam-Event") }

// Signature returns the signature as sent.
func (d Delivery) Signature() string { return d.Header.Get("X-Itam-Signature") }

// SignedWith checks the signature, sharing no code with the relay.
func (d Delivery) SignedWith(secret string) bool {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(d.Body))
	return d.Signature() == hex.EncodeToString(mac.Sum(nil))
}

// Receiver records webhooks as they arrive, and answers 200 unless it is held
// or told otherwise.
type Receiver struct {
	// URL is the address to subscribe.
	URL string

	tb         testenv.TB
	mu         sync.Mutex
	deliveries []Delivery
	status     func() int
	held       chan struct{} // Nil unless held; closed on release.
	heldAfter  int           // How many requests a hold lets through, counted from the first.
}

// NewReceiver starts a receiver on loopback.
func NewReceiver(tb testenv.TB) *Receiver {
	r := &Receiver{tb: tb}
	r.Answer(http.StatusOK)
	server := httptest.NewServer(http.HandlerFunc(r.serve))
	tb.Cleanup(func() {
		r.Release()
		server.Close()
	})
	r.URL = server.URL + "/hook"
	return r
}

// Answer sets the status for the requests that arrive from now on.
func (r *Receiver) Answer(status int) { r.AnswerBy(func() int { return status }) }

// AnswerBy has status choose each answer. Its calls never overlap.
func (r *Receiver) AnswerBy(status func() int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

// Accepted returns the requests whose answer is 200, in order of arrival.
func (r *Receiver) Accepted() []Delivery {
	return slices.DeleteFunc(r.Deliveries(), func(d Delivery) bool { return d.Status != http.StatusOK })
}

// Hold makes the receiver hang: it records requests but answers none until
// [Receiver.Release].
func (r *Receiver) Hold() { r.HoldAfter(0) }

// HoldAfter is [Receiver.Hold] from the moment that n requests have arrived in
// all, which stops a sender at a chosen point with its attempts in flight.
func (r *Receiver) HoldAfter(n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.heldAfter = n
	if r.held == nil {
		r.held = make(chan struct{})
	}
}

// Release answers the waiting requests and ends the hold.
func (r *Receiver) Release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held != nil {
		close(r.held)
		r.held = nil
	}
}

// Count returns how many requests have arrived.
func (r *Receiver) Count() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.deliveries)
}

// Deliveries returns the requests so far, in order of arrival.
func (r *Receiver) Deliveries() []Delivery {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.deliveries)
}

// Await waits until at least n requests have arrived, and returns all of them.
func (r *Receiver) Await(n int) []Delivery {
	r.tb.Helper()
	testenv.Eventually(r.tb, fmt.Sprintf("%d deliveries at %s", n, r.URL), func() bool { return r.Count() >= n })
	return r.Deliveries()
}

func (r *Receiver) serve(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return // The sender died before it had delivered anything whole.
	}
	r.mu.Lock()
	status := r.status()
	r.deliveries = append(r.deliveries, Delivery{Method: req.Method, Header: req.Header, Body: string(body), At: time.Now(), Status: status})
	held, due := r.held, len(r.deliveries) > r.heldAfter
	r.mu.Unlock()
	if held != nil && due {
		select {
		case <-held:
		case <-req.Context().Done():
		}
	}
	w.WriteHeader(status)
}
