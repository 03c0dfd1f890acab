package queue

import (
	"reflect"
	"testing"
	"time"

	"gatepost/internal/webhooks/message"
)

func TestAttemptSurvivesItsEncoding(t *testing.T) {
	at := time.UnixMilli(1_780_000_000_123).UTC()
	for _, want := range []message.Attempt{
		{At: at, Outcome: message.OutcomeSuccess, Status: 204},
		{
			At: at, Duration: 1500 * time.Microsecond, Outcome: message.OutcomeTLS, NextAt: at.Add(time.Hour),
			URL: `https://example.com/é?a=\`, Error: "\"quoted\"\n", Headers: []message.Header{{Name: "A", Value: "<1>"}, {Name: "B", Value: "\x7f"}},
		},
	} {
		if got := decodeAttempt(encodeAttempt(&want), time.Time{}); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v\nwant %+v", got, want)
		}
	}
}
