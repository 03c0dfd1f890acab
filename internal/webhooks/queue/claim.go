package queue

import (
	"context"
	"strconv"
	"strings"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

var claimScript = redisdb.Script(luaFiles, "queues", "claim")

// MaxClaims is the most that one call may settle, and the most it may claim.
const MaxClaims = 512

// Claim is a delivery that one relay alone may send.
type Claim struct {
	// Name is unique among the claims of a relay.
	Name     string
	Delivery message.Delivery
}

// Pace is how quickly a receiver answered. It steers how many attempts the
// subscription may have in flight.
type Pace string

// The paces.
const (
	PaceQuick  Pace = "quick"  // one more slot
	PaceSteady Pace = "steady" // one more, up to the starting number
	PaceSlow   Pace = "slow"   // one fewer
	PaceSilent Pace = "silent" // half as many
)

// Settlement ends a claim.
type Settlement struct {
	claim, verdict, attempt string
	pace                    Pace
	response                []byte
}

// Attempted settles a claim by logging an attempt. A delivery that failed is
// tried again at a.NextAt, or else is kept for recovery unless it was a test.
func Attempted(claim string, a *message.Attempt, pace Pace) Settlement {
	verdict := "failed"
	switch {
	case a.Outcome == message.OutcomeSuccess:
		verdict = "delivered"
	case !a.NextAt.IsZero(): // as a wait, since Redis has its own clock
		verdict = strconv.FormatInt(max(time.Until(a.NextAt).Milliseconds(), 0)+1, 10)
	case a.Delivery.IsTest():
		verdict = "dropped"
	}
	return Settlement{claim: claim, verdict: verdict, attempt: encodeAttempt(a), pace: pace, response: a.Response}
}

// Unsent settles a claim by putting the delivery back, with nothing logged.
func Unsent(claim string) Settlement { return Settlement{claim: claim, verdict: "unsent"} }

// Failed returns the subscription's id if the settlement logs a failed attempt.
func (s Settlement) Failed() (subscription string, failed bool) {
	return claimedFor(s.claim), s.verdict != "delivered" && s.verdict != "unsent"
}

// Claim returns the name of the claim that is settled.
func (s Settlement) Claim() string { return s.claim }

// ClaimRequest is one round of a relay's work.
type ClaimRequest struct {
	Relay string
	// Version is that of the relay's subscriptions. A stale relay claims nothing.
	Version string
	LogSize int64
	Settle  []Settlement
	// Slots is the most deliveries to claim. Claiming also stops with the
	// subscription that takes their size past Bytes.
	Slots, Bytes int
	// Crowded gives each subscription only an eighth of its usual slots.
	Crowded bool
}

// ClaimResult is the answer to a ClaimRequest.
type ClaimResult struct {
	Claims []Claim
	Stale  bool
	// Held counts the claims that the store has for the relay.
	Held int
	// ReadyIn is the time until there is more to claim; negative if nothing waits.
	ReadyIn time.Duration
}

// SettleAndClaim marks the relay alive, settles claims and makes new ones, in one
// step. Settling a claim twice does no harm. After an error the store may hold
// claims that the relay never saw: Held shows it and Claims names them.
func (q *Queues) SettleAndClaim(ctx context.Context, x ClaimRequest) (ClaimResult, error) {
	args := append(make(redisdb.Args, 0, 9+6*len(x.Settle)),
		x.Version, redisdb.Format, x.Relay, x.LogSize, x.Slots, x.Bytes, x.Crowded, len(x.Settle))
	for i := range x.Settle {
		args = append(args, &x.Settle[i].claim)
	}
	for i := range x.Settle {
		done := &x.Settle[i]
		args = append(args, claimedFor(done.claim), &done.verdict, (*string)(&done.pace), &done.attempt, done.response)
	}
	reply, err := q.run(ctx, claimScript, args)
	if err != nil {
		return ClaimResult{}, err
	}
	result := ClaimResult{
		Stale: reply[0] == "stale", Held: int(redisdb.Number(reply[1])), ReadyIn: time.Duration(redisdb.Number(reply[2])) * time.Millisecond,
		Claims: make([]Claim, 0, len(reply)/2),
	}
	for i := 3; i < len(reply); i += 2 {
		result.Claims = append(result.Claims, Claim{Name: reply[i], Delivery: decodeDelivery(claimedFor(reply[i]), reply[i+1])})
	}
	return result, nil
}

// Claims names the claims that the store has for a relay.
func (q *Queues) Claims(ctx context.Context, relay string) ([]string, error) {
	names, err := q.db.Client.HKeys(ctx, q.key.flight(relay)).Result()
	return names, q.db.Err(err)
}

// claimedFor returns the subscription's id, which starts a claim's name.
func claimedFor(claim string) string {
	id, _, _ := strings.Cut(claim, " ")
	return id
}
