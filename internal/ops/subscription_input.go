package ops

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/webhooks/message"
)

// SubscriptionInput describes a subscription, as a user typed it. A nil field
// keeps its value, or its default.
type SubscriptionInput struct {
	Name *string
	URL  *string
	// Events may be edited down to an empty list, but not start as one.
	Events *[]string
	Paused *bool

	// These make the message.Policy. Blank text and "none" turn a setting off.
	Retry, MaxInFlight, RateLimit, PauseAfter *string
	Ordered                                   *bool

	// Headers replaces the subscription's own, with lines such as "Name: value".
	Headers *[]string
	// Secret is one that the receiver has already. Only a new subscription takes it.
	Secret *string
}

// parseInto sets *target from text, unless that is nil.
func parseInto[S, T any](target *T, text *S, parse func(S) (T, error)) (err error) {
	if text != nil {
		*target, err = parse(*text)
	}
	return err
}

func (s *Scope) applyInput(ctx context.Context, sub *message.Subscription, in SubscriptionInput) (warning string, err error) {
	if in.Paused != nil && *in.Paused != sub.Paused {
		sub.Paused, sub.PausedItself = *in.Paused, false
	}
	if in.Ordered != nil {
		sub.Ordered = *in.Ordered
	}
	oldURL := sub.URL
	err = errors.Join(
		parseInto(&sub.Name, in.Name, func(name string) (string, error) { return field.Line("name", name, field.MaxName) }),
		parseInto(&sub.URL, in.URL, func(raw string) (_ string, err error) {
			raw = strings.TrimSpace(raw)
			warning, err = s.checkURL(raw)
			return raw, err
		}),
		parseInto(&sub.Events, in.Events, func(names []string) ([]string, error) { return message.ParseEvents(s.svc.Profile, names) }),
		parseInto(&sub.Retry, in.Retry, message.ParseSchedule),
		parseInto(&sub.MaxInFlight, in.MaxInFlight, message.ParseMaxInFlight),
		parseInto(&sub.RateLimit, in.RateLimit, field.ParseRate),
		parseInto(&sub.PauseAfter, in.PauseAfter, message.ParsePauseAfter),
	)
	if sub.Ordered && sub.MaxInFlight > 1 {
		err = errors.Join(err, field.Errorf("max_in_flight", "cannot be %d for an ordered subscription, which sends one at a time", sub.MaxInFlight))
	}
	return warning, errors.Join(err, s.applyHeaders(ctx, sub, in.Headers, oldURL))
}

func (s *Scope) checkURL(url string) (warning string, err error) {
	if url == "" {
		return "", field.Errorf("url", "is required")
	}
	if warning, err = s.svc.Policy.CheckURL(url); err != nil && field.Errors(err) == nil {
		err = field.Errorf("url", "%v", err)
	}
	return warning, err
}

func (s *Scope) applyHeaders(ctx context.Context, sub *message.Subscription, lines *[]string, oldURL string) error {
	if lines == nil {
		// Nobody can read the values back, and a new URL must not be a way to.
		if sub.SealedHeaders != "" && !sameOrigin(oldURL, sub.URL) {
			return field.Errorf("headers", "must be given again, or removed, when the URL moves to another host")
		}
		return nil
	}
	headers, err := message.ParseHeaders(s.svc.Profile, *lines)
	sub.HeaderNames, sub.SealedHeaders = nil, ""
	for _, h := range headers {
		sub.HeaderNames = append(sub.HeaderNames, h.Name)
	}
	if len(headers) > 0 {
		sub.SealedHeaders, err = s.seal(ctx, sub.ID, message.JoinHeaders(headers))
	}
	return err
}

func sameOrigin(a, b string) bool {
	first, errA := url.Parse(a)
	second, errB := url.Parse(b)
	return errA == nil && errB == nil && first.Scheme == second.Scheme && strings.EqualFold(first.Host, second.Host)
}
