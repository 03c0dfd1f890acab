package webhook

import (
	"slices"
	"strings"
	"time"

	"gatepost/internal/field"
	"gatepost/internal/profile"
)

// The prefixes of ids.
const (
	SubscriptionIDPrefix = "sub_"
	DeliveryIDPrefix     = "dlv_"
)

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
}

// Sealed points to each encrypted value that the subscription has.
func (s *Subscription) Sealed() []*string { return []*string{&s.SealedSecret} }

// Receives reports whether the subscription is sent anything at all. If not,
// what it had waiting is held until it is.
func (s *Subscription) Receives() bool { return !s.Paused && len(s.Events) > 0 }

// Wants reports whether the subscription is to be sent the named event.
func (s *Subscription) Wants(event string) bool {
	return !s.Paused && (slices.Contains(s.Events, event) || slices.Contains(s.Events, profile.Everything))
}

// ParseEvents checks names against the catalogue and drops repeats. The result
// may be empty, and is never nil.
func ParseEvents(p *profile.Profile, names []string) ([]string, error) {
	events := []string{}
	for _, name := range names {
		name = strings.TrimSpace(name)
		if !p.HasEvent(name) {
			return nil, field.Errorf("events", "%s is not an event; choose from %s", field.Quote(name), strings.Join(p.EventNames(), ", "))
		}
		if !slices.Contains(events, name) {
			events = append(events, name)
		}
	}
	return events, nil
}
