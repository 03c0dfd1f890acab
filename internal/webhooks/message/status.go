package message

import (
	"strconv"
	"time"
)

// Status sums up a subscription's deliveries.
type Status struct {
	// Total and Failed count attempts since the subscription was made.
	Total, Failed int64
	// Waiting counts deliveries that are not finished, those in flight included.
	Waiting int64
	// Taken counts the deliveries that have ever left the queue.
	Taken int64
	// Recoverable counts the deliveries that finally failed and are still kept.
	Recoverable int64
	// FailingSince is the first failure since the last success; zero if none.
	FailingSince time.Time
	// LastAt is when the latest attempt was logged. It is zero until the first.
	LastAt      time.Time
	LastOutcome Outcome
	LastStatus  int
	LastError   string
}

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
	Text string
	Tone Tone
}

// BadgeOf returns the badge of a subscription with the given status.
func BadgeOf(s *Subscription, status Status) Badge {
	switch {
	case s.Paused:
		return Badge{"Paused", ToneNeutral}
	case status.LastAt.IsZero():
		return Badge{"No deliveries", ToneNeutral}
	}
	return outcomeBadge(status.LastOutcome, status.LastStatus)
}

// Badge returns the attempt's status code, or its kind of error.
func (a *Attempt) Badge() Badge { return outcomeBadge(a.Outcome, a.Status) }

func outcomeBadge(outcome Outcome, status int) Badge {
	switch outcome {
	case OutcomeSuccess:
		return Badge{strconv.Itoa(status), ToneGood}
	case OutcomeBadStatus:
		return Badge{strconv.Itoa(status), ToneBad}
	default:
		return Badge{outcome.Label(), ToneBad}
	}
}
