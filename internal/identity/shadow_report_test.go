package identity

import (
	"testing"

	"gatepost/internal/profile"
)

func TestGuessAbilityLooksPastFormatsAndActions(t *testing.T) {
	app := &profile.Profile{Abilities: []profile.Entry{{Name: "issues:read"}, {Name: "jobs:write"}, {Name: "mail.v2:read"}, {Name: "scim"}}}
	for _, c := range []struct{ method, path, want string }{
		{"GET", "/issues.json", "issues:read"},
		{"GET", "/issues/*.json", "issues:read"},
		{"GET", "/*.json/issues", "issues:read"},
		{"POST", "/issues.json", "*"},
		{"POST", "/jobs/*:run", "jobs:write"},
		{"POST", "/jobs:batch", "jobs:write"},
		{"GET", "/mail.v2", "mail.v2:read"},
		{"PUT", "/scim/v2/users/*", "scim"},
	} {
		if got := guessAbility(ShadowKind{Method: c.method, Path: c.path}, app.HasAbility); got != c.want {
			t.Errorf("%s %s: got %s, want %s", c.method, c.path, got, c.want)
		}
	}
}
