package store

import (
	"strconv"
	"strings"
	"time"

	"gatepost/internal/webhook"
)

// A stored delivery is a heading and the body. The heading is the id, the time
// of publishing in milliseconds, the event and the attempts made, between tabs,
// and ends with a line feed.

func deliveryHeading(d *webhook.Delivery) string {
	return d.ID + "\t" + strconv.FormatInt(d.PublishedAt.UnixMilli(), 10) + "\t" + d.Event + "\t" + strconv.Itoa(d.Attempts) + "\n"
}

func encodeDelivery(d *webhook.Delivery) string { return deliveryHeading(d) + string(d.Body) }

func decodeDelivery(subscriptionID, stored string) webhook.Delivery {
	heading, body, _ := strings.Cut(stored, "\n")
	id, heading, _ := strings.Cut(heading, "\t")
	published, heading, _ := strings.Cut(heading, "\t")
	event, attempts, _ := strings.Cut(heading, "\t")
	return webhook.Delivery{
		ID: id, SubscriptionID: subscriptionID, Event: event,
		PublishedAt: fromMillis(number(published)), Attempts: int(number(attempts)), Body: []byte(body),
	}
}

// attemptRecord is a logged attempt without its delivery and its response,
// which stand beside it as raw bytes.
type attemptRecord struct {
	// At is in milliseconds. Without it, the time is that of the log entry.
	At      int64           `json:"at,omitempty"`
	Micros  int64           `json:"us,omitempty"`
	Outcome webhook.Outcome `json:"outcome"`
	Status  int             `json:"status,omitempty"`
	Error   string          `json:"error,omitempty"`
	URL     string          `json:"url,omitempty"`
	NextAt  int64           `json:"next,omitempty"`
	// Headers alternates names and values.
	Headers []string `json:"headers,omitempty"`
}

func encodeAttempt(a *webhook.Attempt) string {
	headers := make([]string, 0, 2*len(a.Headers))
	for _, h := range a.Headers {
		headers = append(headers, h.Name, h.Value)
	}
	record := attemptRecord{
		At: a.At.UnixMilli(), Micros: a.Duration.Microseconds(),
		Outcome: a.Outcome, Status: a.Status, Error: a.Error, URL: a.URL, Headers: headers,
	}
	if !a.NextAt.IsZero() {
		record.NextAt = a.NextAt.UnixMilli()
	}
	return encode(&record)
}

// decodeAttempt shows a damaged record as an attempt with that error, so that
// the rest of the log stays readable.
func decodeAttempt(stored string, loggedAt time.Time) webhook.Attempt {
	r, err := decode[attemptRecord]("attempt", stored)
	if err != nil {
		r.Error = err.Error()
	}
	a := webhook.Attempt{
		At: loggedAt, Duration: time.Duration(r.Micros) * time.Microsecond,
		Outcome: r.Outcome, Status: r.Status, Error: r.Error, URL: r.URL, NextAt: fromMillis(r.NextAt),
	}
	if r.At != 0 {
		a.At = fromMillis(r.At)
	}
	for i := 0; i+1 < len(r.Headers); i += 2 {
		a.Headers = append(a.Headers, webhook.Header{Name: r.Headers[i], Value: r.Headers[i+1]})
	}
	return a
}
