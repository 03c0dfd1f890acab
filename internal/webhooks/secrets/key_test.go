package secrets

import (
	"errors"
	"strings"
	"testing"
)

func TestSealedSecretOpensOnlyWithItsKeyAndLabel(t *testing.T) {
	key, other := NewKey(), NewKey()
	ring, _ := ParseKeyring(key + "\n")
	id, _ := ring.FirstID()
	sealed, err := ring.Seal(id, "sub_1", "whsec_plain")
	if err != nil || strings.Contains(sealed, "plain") {
		t.Fatalf("sealed as %q, %v", sealed, err)
	}
	both, _ := ParseKeyring(other + "," + key)
	if got, err := both.Open("sub_1", sealed); got != "whsec_plain" {
		t.Errorf("with the key second in the ring: %q, %v", got, err)
	}
	if _, err := ring.Open("sub_2", sealed); err == nil {
		t.Error("it opened under another label")
	}
	for text, want := range map[string]error{other: ErrWrongKey, "": ErrNoKey} {
		wrong, _ := ParseKeyring(text)
		if _, err := wrong.Open("sub_1", sealed); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestMalformedKeyIsNotQuoted(t *testing.T) {
	if _, err := ParseKeyring("hunter22"); err == nil || strings.Contains(err.Error(), "hunter22") {
		t.Errorf("got %v", err)
	}
}
