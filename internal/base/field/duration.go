package field

import (
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Duration reads a duration such as 90s, 1h30m or 7d, and checks its range.
func Duration(name, text string, least, most time.Duration) (time.Duration, error) {
	text = strings.TrimSpace(text)
	d, err := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		d = time.Duration(days) * day
	}
	if err != nil || d < least || d > most {
		return 0, Errorf(name, "%s is not a duration from %s to %s, written like 30s, 15m, 24h or 7d", Quote(text), FormatDuration(least), FormatDuration(most))
	}
	return d, nil
}

// FormatDuration writes d briefly, as Duration reads it.
func FormatDuration(d time.Duration) string {
	if d > day && d%day == 0 {
		return strconv.Itoa(int(d/day)) + "d"
	}
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Never is how a user asks for no expiry, or for no limit on a time.
const Never = "never"

// The overlap of a rotation is how long the old token or secret goes on working.
const DefaultOverlap, MaxOverlap = 24 * time.Hour, 90 * day

// ParseOverlap reads an overlap. Empty text means DefaultOverlap.
func ParseOverlap(text string) (time.Duration, error) {
	if text == "" {
		return DefaultOverlap, nil
	}
	return Duration("overlap", text, 0, MaxOverlap)
}
