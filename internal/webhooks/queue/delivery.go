package queue

import (
	"strconv"
	"strings"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

// A stored delivery is a heading and the body. The heading is the id, the time
// of publishing in milliseconds, the event and the attempts made, between tabs,
// and ends with a line feed.

func deliveryHeading(d *message.Delivery) string {
	return d.ID + "\t" + strconv.FormatInt(d.PublishedAt.UnixMilli(), 10) + "\t" + d.Event + "\t" + strconv.Itoa(d.Attempts) + "\n"
}

func encodeDelivery(d *message.Delivery) string { return deliveryHeading(d) + string(d.Body) }

func decodeDelivery(subscriptionID, stored string) message.Delivery {
	heading, body, _ := strings.Cut(stored, "\n")
	id, heading, _ := strings.Cut(heading, "\t")
	published, heading, _ := strings.Cut(heading, "\t")
	event, attempts, _ := strings.Cut(heading, "\t")
	return message.Delivery{
		ID: id, SubscriptionID: subscriptionID, Event: event,
		PublishedAt: redisdb.FromMillis(redisdb.Number(published)), Attempts: int(redisdb.Number(attempts)), Body: []byte(body),
	}
}

// attemptRecord is a logged attempt without its delivery and its response,
// which stand beside it as raw bytes.
type attemptRecord struct {
	// At is in milliseconds. Without it, the time is that of the log entry.
	At      int64           `json:"at,omitempty"`
	Micros  int64           `json:"us,omitempty"`
	Outcome message.Outcome `json:"outcome"`
	Status  int             `json:"status,omitempty"`
	Error   string          `json:"error,omitempty"`
	NextAt  int64           `json:"next,omitempty"`
	URL     string          `json:"url,omitempty"`
	// Headers alternates names and values.
	Headers []string `json:"headers,omitempty"`
}

func encodeAttempt(a *message.Attempt) string {
	r := attemptRecord{At: a.At.UnixMilli(), Micros: a.Duration.Microseconds(), Outcome: a.Outcome, Status: a.Status, Error: a.Error, URL: a.URL}
	if !a.NextAt.IsZero() {
		r.NextAt = a.NextAt.UnixMilli()
	}
	r.Headers = make([]string, 0, 2*len(a.Headers))
	for _, h := range a.Headers {
		r.Headers = append(r.Headers, h.Name, h.Value)
	}
	return redisdb.Encode(&r)
}

// decodeAttempt shows a damaged record as an attempt with that error, so that
// the rest of the log stays readable.
func decodeAttempt(stored string, loggedAt time.Time) message.Attempt {
	r, err := redisdb.Decode[attemptRecord]("attempt", stored)
	if err != nil {
		r.Error = err.Error()
	}
	a := message.Attempt{
		At: loggedAt, Duration: time.Duration(r.Micros) * time.Microsecond,
		Outcome: r.Outcome, Status: r.Status, Error: r.Error, URL: r.URL, NextAt: redisdb.FromMillis(r.NextAt),
	}
	if r.At != 0 {
		a.At = redisdb.FromMillis(r.At)
	}
	for i := 0; i+1 < len(r.Headers); i += 2 {
		a.Headers = append(a.Headers, message.Header{Name: r.Headers[i], Value: r.Headers[i+1]})
	}
	return a
}
