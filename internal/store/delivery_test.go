package store

import (
	"reflect"
	"testing"
	"time"

	"gatepost/internal/webhook"
)

func TestAttemptSurvivesItsEncoding(t *testing.T) {
	at := time.UnixMilli(1_780_000_000_123).UTC()
	for _, want := range []webhook.Attempt{
		{At: at, Outcome: webhook.OutcomeSuccess, Status: 204},
		{
			At: at, Duration: 1500 * time.Microsecond, Outcome: webhook.OutcomeTLS, NextAt: at.Add(time.Hour),
			URL: `https://example.com/é?a=\`, Error: "\"quoted\"\n", Headers: []webhook.Header{{Name: "A", Value: "<1>"}, {Name: "B", Value: "\x7f"}},
		},
	} {
		if got := decodeAttempt(string(encodeAttempt(&want)), time.Time{}); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v\nwant %+v", got, want)
		}
	}
}
