package access

import "testing"

func TestEveryOutcomeHasItsOwnName(t *testing.T) {
	seen := map[string]bool{"": true}
	for o := range IdentityChanged + 1 {
		if seen[o.String()] {
			t.Errorf("outcome %d has the empty or repeated name %q", o, o)
		}
		seen[o.String()] = true
	}
}

func TestTheZeroOutcomeRefuses(t *testing.T) {
	if !Outcome(0).Refused() {
		t.Error("a decision that nobody made lets the request through")
	}
}
