// Package profile holds the names that belong to the guarded app rather than
// to Gatepost: prefixes, roles, and the catalogues of abilities and events.
package profile

import (
	"bytes"
	"encoding/json"
	"slices"
)

// Everything is the ability, and the event, that stands for all the others.
const Everything = "*"

// Entry is one ability or event of a catalogue.
type Entry struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	// Path, for an ability, is one that it can GET. Pages use it in examples.
	Path string `json:"path,omitempty"`
	// Sample, for an event, is the JSON object that a test sends as its data.
	Sample json.RawMessage `json:"sample,omitempty"`
}

// Profile describes one app. It must not change once it is in use.
type Profile struct {
	// TokenPrefix starts every minted token.
	TokenPrefix string `json:"token_prefix"`
	// HeaderPrefix starts the identity and webhook headers. It ends in a dash.
	HeaderPrefix string `json:"header_prefix"`
	// UserAgent is sent with every webhook.
	UserAgent string `json:"user_agent"`
	// AdminRoles may manage tokens and webhooks.
	AdminRoles []string `json:"admin_roles"`
	// Abilities is what a token can hold, besides Everything.
	Abilities []Entry `json:"abilities"`
	// SeparateAdminAbilities stops the app's abilities, such as users:write, from also
	// opening the owners and the audit log of the admin API.
	SeparateAdminAbilities bool `json:"separate_admin_abilities,omitempty"`
	// Events is what a subscription can ask for, besides Everything.
	Events []Entry `json:"events"`

	// Origin is for messages, and no part of the profile's text.
	Origin Origin `json:"-"`
}

// HasAbility reports whether a token can hold the named ability.
func (p *Profile) HasAbility(name string) bool {
	return has(p.Abilities, name) || has(ownAbilities, name)
}

// HasEvent reports whether a subscription can ask for the named event.
func (p *Profile) HasEvent(name string) bool { return has(p.Events, name) }

// IsAdminRole reports whether owners with the role may manage their workspace.
func (p *Profile) IsAdminRole(role string) bool { return slices.Contains(p.AdminRoles, role) }

// AbilityNames lists what a token can hold, ending with Everything.
func (p *Profile) AbilityNames() []string { return names(p.Mintable()) }

// EventNames lists the catalogue of events, ending with Everything.
func (p *Profile) EventNames() []string { return names(p.Events) }

func has(catalogue []Entry, name string) bool {
	return name == Everything || slices.ContainsFunc(catalogue, func(e Entry) bool { return e.Name == name })
}

func names(catalogue []Entry) []string {
	all := make([]string, 0, len(catalogue)+1)
	for _, e := range catalogue {
		all = append(all, e.Name)
	}
	return append(all, Everything)
}

// SampleData returns the data of a sample of the event: its own, or an empty object.
func (p *Profile) SampleData(event string) string {
	var data bytes.Buffer
	if i := slices.IndexFunc(p.Events, func(e Entry) bool { return e.Name == event }); i < 0 || json.Compact(&data, p.Events[i].Sample) != nil {
		return "{}"
	}
	return data.String()
}
