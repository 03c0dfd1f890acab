package setup

import (
	"encoding/json"
	"net/textproto"
	"regexp"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// AdminRole is the role of the first admin, and the only admin role of a new profile.
const AdminRole = "admin"

// validName leaves room for "X-" and "-" in a header prefix.
var validName = regexp.MustCompile(`^[A-Za-z]([A-Za-z0-9_-]{0,22}[A-Za-z0-9])?$`)

// adminAbilities are listed in every new profile, so that a client of the admin API does not need a * token.
var adminAbilities = []profile.Entry{
	{Name: "webhooks:read", Description: "Read subscriptions and their deliveries in Gatepost itself"},
	{Name: "webhooks:write", Description: "Create, change and delete subscriptions in Gatepost itself"},
	{Name: "events:write", Description: "Publish events through Gatepost's admin API"},
}

var exampleEvent = profile.Entry{Name: "example.created", Description: "An example to replace with your app's events", Sample: []byte(`{"id":0}`)}

// newProfile returns the profile of an app with that name and those abilities.
func newProfile(name string, abilities []profile.Entry) *profile.Profile {
	// Many servers drop a header that has an underscore in its name.
	title := textproto.CanonicalMIMEHeaderKey(strings.ReplaceAll(name, "_", "-"))
	return &profile.Profile{
		TokenPrefix: strings.ToLower(name) + "_", HeaderPrefix: "X-" + title + "-", UserAgent: title + "-Webhook/1.0",
		AdminRoles: []string{AdminRole}, Abilities: append(abilities, adminAbilities...), SeparateAdminAbilities: true,
		Events: []profile.Entry{exampleEvent},
	}
}

// encodeProfile returns a profile's file, after checking that the services will accept it.
func encodeProfile(p *profile.Profile) ([]byte, error) {
	text, err := json.MarshalIndent(p, "", "  ")
	if err == nil {
		_, err = profile.Parse(text)
	}
	return append(text, '\n'), err
}

// CheckName says why a name cannot start tokens and headers.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return field.Errorf("name", "%s must be up to 24 letters, digits, - and _, start with a letter, and not end in - or _; for example, shop", field.Quote(name))
	}
	if _, err := encodeProfile(newProfile(name, nil)); err != nil {
		return field.Errorf("name", "%s gives a prefix that cannot be used (%v)", field.Quote(name), err)
	}
	return nil
}
