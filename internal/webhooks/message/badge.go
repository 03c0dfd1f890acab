package message

import "strconv"

// Tone is the colour of a badge.
type Tone string

// The tones: green, red and grey.
const (
	ToneGood    Tone = "good"
	ToneBad     Tone = "bad"
	ToneNeutral Tone = "neutral"
)

// Badge is a state at a glance.
type Badge struct {
	Text string `json:"text" doc:"A status code, a kind of error, Paused or No deliveries"`
	Tone Tone   `json:"tone" enum:"good,bad,neutral" doc:"Green, red or grey"`
}

// Badge returns the attempt's status code, or its kind of error.
func (a *Attempt) Badge() Badge { return BadgeOf(a.Outcome, a.Status) }

// BadgeOf returns the badge of an attempt that ended so.
func BadgeOf(outcome Outcome, status int) Badge {
	switch outcome {
	case OutcomeSuccess:
		return Badge{strconv.Itoa(status), ToneGood}
	case OutcomeBadStatus:
		return Badge{strconv.Itoa(status), ToneBad}
	default:
		return Badge{outcome.Label(), ToneBad}
	}
}
