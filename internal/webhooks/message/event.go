// Package message holds the rules for events, and for the envelope, headers and
// signatures of a delivery. It does no I/O.
package message

import (
	"cmp"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"time"
	"unicode/utf8"

	"gatepost/internal/base/field"
)

const (
	// MaxEventName is the length limit of an event's name.
	MaxEventName = 120
	// MaxData is the size limit of an event's data, in bytes.
	MaxData = 256 << 10
	// MaxEventID is the length limit of a publisher's id, in characters.
	MaxEventID = 255
	// OnceWindow is how long a publisher's id is remembered.
	OnceWindow = 24 * time.Hour
	// TestPing is the event that testing a subscription sends.
	TestPing = "test.ping"
	// Offboarded is the event on which a relay can deactivate an owner.
	Offboarded = "user.offboarded"
)

// Published is an event as the app wrote it, not yet checked. An empty field
// counts as absent.
type Published struct {
	Event      string `json:"event"`
	Data       string `json:"data"`
	OccurredAt string `json:"occurred_at"`
	Workspace  string `json:"workspace"`
	// ID makes repeats of the event within OnceWindow count as one.
	ID string `json:"id,omitempty"`
	// Blank names a field that the app sent empty. That is refused, because a
	// lost value must not send one workspace's data to the default one.
	Blank string `json:"-"`
}

// Fields yields each field under its name in the stream.
func (p *Published) Fields() iter.Seq2[string, *string] {
	return func(yield func(string, *string) bool) {
		_ = yield("event", &p.Event) && yield("data", &p.Data) &&
			yield("occurred_at", &p.OccurredAt) && yield("workspace", &p.Workspace) && yield("id", &p.ID)
	}
}

// Event is a published event that follows the rules.
type Event struct {
	Name       string
	Workspace  string
	OccurredAt time.Time
	// Data is a JSON object: the publisher's bytes, untouched.
	Data string
}

// Check applies the rules and the defaults. The event is taken to have
// occurred at publishedAt unless it says otherwise.
func (p Published) Check(publishedAt time.Time) (Event, error) {
	if p.Blank != "" {
		return Event{}, field.Errorf(p.Blank, "was sent empty; give it a value, or leave it out if it is optional")
	}
	e := Event{Name: p.Event, Workspace: cmp.Or(p.Workspace, field.DefaultWorkspace)}
	var dataErr, timeErr, idErr error
	if p.ID != "" {
		_, idErr = field.Line("id", p.ID, MaxEventID)
	}
	e.Data, dataErr = checkData(p.Data)
	e.OccurredAt, timeErr = checkTime(p.OccurredAt, publishedAt)
	return e, errors.Join(checkEventName(e.Name), dataErr, timeErr, idErr, field.CheckWorkspace(e.Workspace))
}

// Envelope returns the body that receivers get. It is put together by hand
// because encoding/json would compact and escape the data.
func (e Event) Envelope() []byte {
	body := make([]byte, 0, len(e.Name)+len(e.Data)+64)
	body = append(body, `{"event":"`...)
	body = append(body, e.Name...)
	body = append(body, `","occurred_at":"`...)
	body = e.OccurredAt.UTC().AppendFormat(body, "2006-01-02T15:04:05")
	body = append(body, `+00:00","data":`...)
	body = append(body, e.Data...)
	return append(body, '}')
}

func checkEventName(name string) error {
	if name == "" {
		return field.Errorf("event", "is required")
	}
	if !field.Word(name, "_.:-", MaxEventName) {
		return field.Errorf("event", "%s must be 1 to %d of letters, digits and _ . : -", field.Quote(name), MaxEventName)
	}
	return nil
}

func checkData(data string) (string, error) {
	if len(data) > MaxData {
		return "", field.Errorf("data", "has %d bytes; the limit is %d (256 KiB)", len(data), MaxData)
	}
	const jsonSpace = " \t\r\n"
	switch trimmed := strings.Trim(data, jsonSpace); {
	case data == "", trimmed == "[]": // PHP encodes an empty array so
		return "{}", nil
	case !utf8.ValidString(data):
		return "", field.Errorf("data", "is not valid UTF-8")
	case !json.Valid([]byte(data)):
		return "", field.Errorf("data", "is not valid JSON: %v", json.Unmarshal([]byte(data), new(json.RawMessage)))
	case trimmed[0] != '{':
		return "", field.Errorf("data", "must be a JSON object, not an array or a single value")
	}
	return data, nil
}

func checkTime(text string, fallback time.Time) (time.Time, error) {
	at := fallback
	if text != "" {
		var err error
		// RFC 3339 allows a lower-case t and z, which Go's parser does not.
		if at, err = time.Parse(time.RFC3339, strings.ToUpper(text)); err != nil {
			return at, field.Errorf("occurred_at", "%s is not an RFC 3339 time with an offset, such as 2026-06-07T10:15:30+00:00", field.Quote(text))
		}
	}
	if year := at.UTC().Year(); year < 0 || year > 9999 {
		return at, field.Errorf("occurred_at", "falls in the year %d in UTC, outside 0 to 9999", year)
	}
	return at, nil
}
