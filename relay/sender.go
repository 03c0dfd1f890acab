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

	userAgent                                    string
	eventHeader, signatureHeader, deliveryHeader string
}

func newSender(client *egress.Client, p *profile.Profile, m *metrics, log *slog.Logger) *sender {
	name := func(suffix string) string { return http.CanonicalHeaderKey(p.HeaderPrefix + suffix) }
	return &sender{
		client: client, metrics: m, log: log, userAgent: p.UserAgent,
		eventHeader: name("Event"), signatureHeader: name("Signature"), deliveryHeader: name("Delivery"),
	}
}

// send makes one attempt at a claimed delivery.
func (s *sender) send(ctx context.Context, t *target, c queue.Claim) queue.Settlement {
	s.metrics.inFlight.Inc()
	defer s.metrics.inFlight.Dec()

	a := message.Attempt{Delivery: c.Delivery, At: time.Now(), URL: t.URL}
	a.Headers = s.headers(t, &a)
	header := httpHeader(a.Headers)
	for i := len(a.Headers) - len(t.headers); i < len(a.Headers); i++ {
		a.Headers[i].Value = message.Hidden
	}
	result := s.client.Post(ctx, t.url, header, c.Delivery.Body)
	a.Duration = time.Since(a.At)
	a.Outcome, a.Status, a.Response, a.Error = result.Outcome, result.Status, hideEchoes(result.Body, t.headers), result.Error
	if a.Outcome != message.OutcomeSuccess {
		ended := a.At.Add(a.Duration)
		if wait := t.Retry.Next(&a, retryAfter(result.Header, ended)); wait > 0 {
			a.NextAt = ended.Add(wait)
		}
	}

	s.metrics.attempted(&a)
	s.logAttempt(ctx, t, &a)
	return queue.Attempted(c.Name, &a, paceOf(&a))
}

// headers ends with the subscription's own. During a rotation's overlap, the one
// signature that has room for one secret keeps the old.
func (s *sender) headers(t *target, a *message.Attempt) []message.Header {
	d, timestamp := &a.Delivery, strconv.FormatInt(a.At.Unix(), 10)
	signer, standard := t.signer, t.signer.SignStandard(d.ID, timestamp, d.Body)
	if t.previous != nil && t.Overlaps(a.At) {
		signer, standard = t.previous, standard+" "+t.previous.SignStandard(d.ID, timestamp, d.Body)
	}
	return append([]message.Header{
		{Name: "Content-Type", Value: "application/json"},
		{Name: "User-Agent", Value: s.userAgent},
		{Name: s.eventHeader, Value: d.Event},
		{Name: s.signatureHeader, Value: signer.Sign(d.Body)},
		{Name: s.deliveryHeader, Value: d.ID},
		{Name: message.StandardIDHeader, Value: d.ID},
		{Name: message.StandardTimestampHeader, Value: timestamp},
		{Name: message.StandardSignatureHeader, Value: standard},
	}, t.headers...)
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

func paceOf(a *message.Attempt) queue.Pace {
	switch {
	case a.Outcome == message.OutcomeTimeout:
		return queue.PaceSilent
	case a.Duration > slowAnswer:
		return queue.PaceSlow
	case a.Duration > quickAnswer || a.Outcome != message.OutcomeSuccess:
		return queue.PaceSteady
	}
	return queue.PaceQuick
}
