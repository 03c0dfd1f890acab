package access_test

import (
	"hash/crc32"
	"regexp"
	"strings"
	"testing"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
)

func TestPlaintextHasItsChecksum(t *testing.T) {
	const digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	shape, seen := regexp.MustCompile(`^itam_([0-9A-Za-z]{40})([0-9A-Za-z]{6})$`), map[rune]bool{}
	for range 200 {
		parts := shape.FindStringSubmatch(access.NewPlaintext("itam_"))
		if parts == nil {
			t.Fatal("the token has the wrong shape")
		}
		var sum uint32
		for _, c := range parts[2] {
			sum = sum*62 + uint32(strings.IndexRune(digits, c))
		}
		if sum != crc32.ChecksumIEEE([]byte(parts[1])) {
			t.Fatalf("%s does not end in its CRC32", parts[0])
		}
		for _, c := range parts[1] {
			seen[c] = true
		}
	}
	if len(seen) != len(digits) {
		t.Errorf("only %d of the 62 characters occur", len(seen))
	}
}

func TestHashToken(t *testing.T) {
	if got := access.HashToken("abc").String(); got != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" {
		t.Errorf("got %s", got)
	}
	if long := strings.Repeat("a", 500); access.HashToken(long) == access.HashToken(long+"b") {
		t.Error("the end of a long token is ignored")
	}
}

func TestExpiry(t *testing.T) {
	for _, c := range []struct{ now, typed, want string }{
		{"2026-08-31T12:00:00Z", "", "2027-02-28T23:59:59Z"},
		{"2027-08-31T12:00:00Z", "", "2028-02-29T23:59:59Z"},
		{"2026-06-07T23:30:00-05:00", "2026-06-08", "error"},
		{"2026-06-07T23:30:00Z", "2026-06-08", "2026-06-08T23:59:59Z"},
		{"2026-06-07T00:00:00Z", "2027-06-07", "2027-06-07T23:59:59Z"},
		{"2026-06-07T00:00:00Z", "2027-06-08", "error"},
		{"2028-02-29T00:00:00Z", "2029-03-01", "error"},
		{"2026-06-07T00:00:00Z", "07/08/2026", "error"},
		{"2026-06-07T00:00:00Z", "Never", "0001-01-01T00:00:00Z"},
	} {
		now, _ := time.Parse(time.RFC3339, c.now)
		at, err := access.ParseExpiry(c.typed, now)
		got := at.Format(time.RFC3339)
		if err != nil {
			got = "error"
		}
		if got != c.want {
			t.Errorf("%q at %s: got %s (%v), want %s", c.typed, c.now, got, err, c.want)
		}
	}
}

func TestTokenWorksThroughItsLastDay(t *testing.T) {
	midnight := time.Date(2026, 6, 8, 0, 0, 0, 0, time.UTC)
	token := access.Token{ExpiresAt: access.EndOfDay(midnight.AddDate(0, 0, -1))}
	if token.Expired(midnight.Add(-time.Nanosecond)) || !token.Expired(midnight) {
		t.Error("the token must end exactly at midnight")
	}
}

func TestOwnerFields(t *testing.T) {
	good := access.Owner{ID: "auth0|87", Name: strings.Repeat("é", 120), Email: "it@example.com", Role: "IT staff"}
	if _, err := good.Cleaned(); err != nil {
		t.Fatal(err)
	}
	_, err := access.Owner{ID: `8"7`, Name: good.Name + "é", Email: "IT <it@example.com>", Role: "a\r\nX-Evil: 1"}.Cleaned()
	var named []string
	for _, e := range field.Errors(err) {
		named = append(named, e.Field)
	}
	if got := strings.Join(named, " "); got != "id name email role" {
		t.Errorf("errors name %q: %v", got, err)
	}
}
