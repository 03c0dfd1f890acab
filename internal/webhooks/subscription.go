package webhooks

import (
	"slices"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// SubscriptionIDPrefix starts the id of every subscription.
const SubscriptionIDPrefix = "sub_"

// Subscription is a receiver and the events that it wants.
type Subscription struct {
	ID        string    `json:"id"`
	Workspace string    `json:"workspace"`
	Name      string    `json:"name"`
	URL       string    `json:"url"`
	Events    []string  `json:"events"`
	Paused    bool      `json:"paused,omitempty"`
	CreatedAt time.Time `json:"created_at"`
	// SealedSecret is the signing secret, encrypted and bound to ID.
	SealedSecret string `json:"sealed_secret"`
	// SealedPrevious is the secret before a rotation. It signs until PreviousUntil.
	SealedPrevious string    `json:"sealed_previous,omitempty"`
	PreviousUntil  time.Time `json:"previous_until,omitzero"`
	// SealedHeaders is message.JoinHeaders of the subscription's own, whose names are no secret.
	SealedHeaders string   `json:"sealed_headers,omitempty"`
	HeaderNames   []string `json:"header_names,omitempty"`
	// PausedItself is set along with Paused when Policy.PauseAfter ran out.
	PausedItself bool `json:"paused_itself,omitempty"`
	Policy
}

// Sealed points to each encrypted value that the subscription has.
func (s *Subscription) Sealed() []*string {
	return slices.DeleteFunc([]*string{&s.SealedSecret, &s.SealedPrevious, &s.SealedHeaders}, func(v *string) bool { return *v == "" })
}

// Overlaps reports whether the secret before a rotation still signs.
func (s *Subscription) Overlaps(now time.Time) bool { return now.Before(s.PreviousUntil) }

// Receives reports whether the subscription is sent anything at all. If not,
// what it had waiting is held until it is.
func (s *Subscription) Receives() bool { return !s.Paused && len(s.Events) > 0 }

// Wants reports whether the subscription asks for the named event. A paused one does too,
// and keeps the event for recovery.
func (s *Subscription) Wants(event string) bool {
	return slices.ContainsFunc(s.Events, func(wanted string) bool { return matches(wanted, event) })
}

// matches compares an event with a name, "*", or a pattern such as "hardware.*".
func matches(wanted, event string) bool {
	start, isPattern := strings.CutSuffix(wanted, "*")
	return wanted == event || isPattern && strings.HasPrefix(event, start)
}

// Patterns lists the patterns that cover an event of the catalogue.
func Patterns(p *profile.Profile) (patterns []string) {
	for _, event := range p.Events {
		for i, c := range event.Name {
			if pattern := event.Name[:i] + ".*"; c == '.' && !slices.Contains(patterns, pattern) {
				patterns = append(patterns, pattern)
			}
		}
	}
	return patterns
}

// ParseEvents checks names and patterns against the catalogue and drops repeats. The result
// may be empty, and is never nil.
func ParseEvents(p *profile.Profile, names []string) ([]string, error) {
	events := []string{}
	for _, name := range names {
		name = strings.TrimSpace(name)
		if !p.HasEvent(name) && !slices.Contains(Patterns(p), name) {
			return nil, field.Errorf("events", "%s is not an event of %s; choose from %s", field.Quote(name), p.Origin, strings.Join(append(p.EventNames(), Patterns(p)...), ", "))
		}
		if !slices.Contains(events, name) {
			events = append(events, name)
		}
	}
	return events, nil
}
