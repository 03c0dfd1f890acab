package relay

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"gatepost/internal/profile"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// A receiver that answers within quickAnswer is given more at once, and one
// that takes over slowAnswer less, before its queue can turn into timeouts.
const quickAnswer, slowAnswer = 2 * time.Second, 4 * time.Second

// sender makes attempts. It is safe for concurrent use.
type sender struct {
	client  *egress.Client
	metrics *metrics
	log     *slog.Logger
	// profile returns the profile in force.
	profile func() *profile.Profile
}

func newSender(client *egress.Client, inForce func() *profile.Profile, m *metrics, log *slog.Logger) *sender {
	return &sender{client: client, metrics: m, log: log, profile: inForce}
}

// send makes one attempt at a claimed delivery.
func (s *sender) send(ctx context.Context, t *target, c queue.Claim) queue.Settlement {
	s.metrics.inFlight.Inc()
	defer s.metrics.inFlight.Dec()

	a := message.Attempt{Delivery: c.Delivery, At: time.Now(), URL: t.URL}
	a.Request = s.sign(t, &a)
	headers := a.RequestHeaders()
	copy(headers[len(headers)-len(t.headers):], t.headers)
	result := s.client.Post(ctx, t.url, httpHeader(headers), c.Delivery.Body)
	a.Duration = time.Since(a.At)
	a.Outcome, a.Status, a.Response, a.Error = result.Outcome, result.Status, hideEchoes(result.Body, t.headers), result.Error
	var asked time.Duration
	if a.Outcome != message.OutcomeSuccess {
		ended := a.At.Add(a.Duration)
		asked = retryAfter(result.Header, ended)
		if wait := t.Retry.Next(&a, asked); wait > 0 {
			a.NextAt = ended.Add(wait)
		}
	}

	s.metrics.attempted(&a)
	s.logAttempt(ctx, t, &a)
	return queue.Attempted(c.Name, &a, paceOf(&a, asked))
}

// sign signs with both secrets during a rotation's overlap. The signature that has room
// for only one keeps the old.
func (s *sender) sign(t *target, a *message.Attempt) message.Request {
	d, timestamp := &a.Delivery, a.Timestamp()
	signer, standard := t.signer, t.signer.SignStandard(d.ID, timestamp, d.Body)
	if t.previous != nil && t.Overlaps(a.At) {
		signer, standard = t.previous, standard+" "+t.previous.SignStandard(d.ID, timestamp, d.Body)
	}
	app := s.profile()
	r := message.Request{UserAgent: app.UserAgent, HeaderPrefix: app.HeaderPrefix, Signature: signer.Sign(d.Body), StandardSignature: standard}
	for _, h := range t.headers {
		r.OwnHeaders = append(r.OwnHeaders, h.Name)
	}
	return r
}

// hideEchoes keeps a receiver that repeats the request from putting the values
// of the subscription's own headers in the log. Short ones are no credentials,
// and would match by chance.
func hideEchoes(response []byte, own []message.Header) []byte {
	const shortestSecret = 8
	for _, h := range own {
		// A receiver may repeat the credential without its scheme.
		for _, part := range append([]string{h.Value}, strings.Fields(h.Value)...) {
			if len(part) >= shortestSecret {
				response = bytes.ReplaceAll(response, []byte(part), []byte(message.Hidden))
			}
		}
	}
	return response
}

// retryAfter reads Retry-After in either form. It is zero if there is none.
func retryAfter(header http.Header, now time.Time) time.Duration {
	text := header.Get("Retry-After")
	// A number that is too large reads as the largest.
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(text); err == nil {
		return at.Sub(now)
	}
	return 0
}

func (s *sender) logAttempt(ctx context.Context, t *target, a *message.Attempt) {
	level, text := slog.LevelWarn, "delivery failed"
	if a.Outcome == message.OutcomeSuccess {
		level, text = slog.LevelDebug, "delivered"
	}
	if s.log.Enabled(ctx, level) {
		s.log.Log(ctx, level, text, "workspace", t.Workspace, "subscription", t.ID, "delivery", a.Delivery.ID,
			"event", a.Delivery.Event, "attempt", a.Number(), "will_retry", !a.NextAt.IsZero(),
			"outcome", a.Outcome, "status", a.Status, "duration", a.Duration, "error", a.Error)
	}
}

// httpHeader takes headers whose names are canonical and differ.
func httpHeader(headers []message.Header) http.Header {
	header := make(http.Header, len(headers)+1)
	values := make([]string, len(headers))
	for i, h := range headers {
		values[i] = h.Value
		header[h.Name] = values[i : i+1 : i+1]
	}
	return header
}

// paceOf takes the wait that the receiver asked for with Retry-After, if any.
func paceOf(a *message.Attempt, asked time.Duration) queue.Pace {
	switch {
	case asked > 0 && (a.Status == http.StatusTooManyRequests || a.Status == http.StatusServiceUnavailable):
		return queue.PaceHeld(min(asked, webhooks.MaxRetryAfter))
	case a.Status == http.StatusTooManyRequests:
		return queue.PaceOverloaded
	case a.Outcome == message.OutcomeTimeout:
		return queue.PaceSilent
	case a.Duration > slowAnswer:
		return queue.PaceSlow
	case a.Duration > quickAnswer || a.Outcome != message.OutcomeSuccess:
		return queue.PaceSteady
	}
	return queue.PaceQuick
}
