package relay

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"gatepost/internal/egress"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/webhook"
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
func (s *sender) send(ctx context.Context, t *target, c store.Claim) store.Settlement {
	s.metrics.inFlight.Inc()
	defer s.metrics.inFlight.Dec()

	a := webhook.Attempt{Delivery: c.Delivery, At: time.Now(), URL: t.URL, Headers: s.headers(t, &c.Delivery)}
	result := s.client.Post(ctx, t.url, httpHeader(a.Headers), c.Delivery.Body)
	a.Duration = time.Since(a.At)
	a.Outcome, a.Status, a.Response, a.Error = result.Outcome, result.Status, result.Body, result.Error

	s.metrics.attempted(&a)
	s.logAttempt(ctx, t, &a)
	return store.Attempted(c.Name, &a, paceOf(&a))
}

func (s *sender) headers(t *target, d *webhook.Delivery) []webhook.Header {
	return []webhook.Header{
		{Name: "Content-Type", Value: "application/json"},
		{Name: "User-Agent", Value: s.userAgent},
		{Name: s.eventHeader, Value: d.Event},
		{Name: s.signatureHeader, Value: webhook.Sign(t.secret, d.Body)},
		{Name: s.deliveryHeader, Value: d.ID},
	}
}

func (s *sender) logAttempt(ctx context.Context, t *target, a *webhook.Attempt) {
	level, message := slog.LevelWarn, "delivery failed"
	if a.Outcome == webhook.OutcomeSuccess {
		level, message = slog.LevelDebug, "delivered"
	}
	if s.log.Enabled(ctx, level) {
		s.log.Log(ctx, level, message, "workspace", t.Workspace, "subscription", t.ID, "delivery", a.Delivery.ID,
			"event", a.Delivery.Event, "outcome", a.Outcome, "status", a.Status, "duration", a.Duration, "error", a.Error)
	}
}

// httpHeader takes headers whose names are canonical and differ.
func httpHeader(headers []webhook.Header) http.Header {
	header := make(http.Header, len(headers)+1)
	values := make([]string, len(headers))
	for i, h := range headers {
		values[i] = h.Value
		header[h.Name] = values[i : i+1 : i+1]
	}
	return header
}

func paceOf(a *webhook.Attempt) store.Pace {
	switch {
	case a.Outcome == webhook.OutcomeTimeout:
		return store.PaceSilent
	case a.Duration > slowAnswer:
		return store.PaceSlow
	case a.Duration > quickAnswer || a.Outcome != webhook.OutcomeSuccess:
		return store.PaceSteady
	}
	return store.PaceQuick
}
