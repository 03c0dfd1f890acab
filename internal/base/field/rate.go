package field

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// MaxRate is the largest count that a rate may have.
const MaxRate = 1_000_000_000

// Rate is so many in a second, a minute, an hour or a day. The zero Rate is no limit.
type Rate struct {
	Count int
	Per   time.Duration
}

var rateUnits = []struct {
	names []string
	per   time.Duration
}{
	{[]string{"s", "sec", "second"}, time.Second},
	{[]string{"m", "min", "minute"}, time.Minute},
	{[]string{"h", "hour"}, time.Hour},
	{[]string{"d", "day"}, 24 * time.Hour},
}

// ParseRate reads a rate such as 100/m. Blank text and "none" give the zero Rate.
func ParseRate(text string) (Rate, error) {
	plain := strings.ToLower(strings.ReplaceAll(text, " ", ""))
	if plain == "" || plain == "none" {
		return Rate{}, nil
	}
	digits, unit, _ := strings.Cut(plain, "/")
	if count, err := strconv.Atoi(digits); err == nil && count >= 1 && count <= MaxRate {
		for _, u := range rateUnits {
			if slices.Contains(u.names, unit) {
				return Rate{count, u.per}, nil
			}
		}
	}
	return Rate{}, Errorf("rate_limit", "%s is not a rate such as 100/m (1 to %d, per s, m, h or d), or none", Quote(text), MaxRate)
}

// IsZero reports whether there is no limit.
func (r Rate) IsZero() bool { return r.Count == 0 }

// String returns the rate as ParseRate reads it; it is empty for no limit.
func (r Rate) String() string {
	for _, u := range rateUnits {
		if u.per == r.Per {
			return strconv.Itoa(r.Count) + "/" + u.names[0]
		}
	}
	return ""
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRate(string(text))
	return err
}
