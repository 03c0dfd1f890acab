package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"gatepost/internal/base/field"
	"gatepost/internal/webhooks"
)

// DeliverySettings are the fields that adding and changing a subscription
// share. The name is exported because huma passes over other embedded structs.
type DeliverySettings struct {
	Retry       retrySetting  `json:"retry,omitempty" doc:"The wait before each retry: [\"5s\",\"1m\"], \"5s,1m\", or \"standard\" for about a day. [] or null is one attempt"`
	Ordered     *bool         `json:"ordered,omitempty" doc:"Sends one event at a time, in publish order"`
	MaxInFlight countSetting  `json:"max_in_flight,omitempty" doc:"The most attempts at one time, from 1 to 1000; null is the default, 64"`
	RateLimit   textSetting   `json:"rate_limit,omitempty" doc:"The most attempts: a count per s, m, h or d, such as 10/s; null is no limit"`
	PauseAfter  textSetting   `json:"pause_after,omitempty" doc:"Pauses the subscription after this time of nothing but failure, such as 3d; null is never"`
	Headers     headerSetting `json:"headers,omitempty" doc:"Replaces its own request headers; {} or null removes them. The values are never returned"`
}

func (d DeliverySettings) addTo(in webhooks.Patch) webhooks.Patch {
	in.Retry, in.Ordered, in.MaxInFlight = field.Parsed(d.Retry.text, webhooks.ParseSchedule), d.Ordered, field.Given(d.MaxInFlight.count)
	in.RateLimit, in.PauseAfter = field.Parsed(d.RateLimit.text, field.ParseRate), field.Parsed(d.PauseAfter.text, webhooks.ParsePauseAfter)
	in.Headers = d.Headers.lines
	return in
}

// textSetting is nil when absent. Null turns it off, as it means in answers.
type textSetting struct{ text *string }

func (s *textSetting) UnmarshalJSON(value []byte) error {
	if s.text = new(webhooks.None); json.Unmarshal(value, s.text) != nil {
		return errors.New("must be a string or null")
	}
	return nil
}

func (textSetting) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Nullable: true}
}

// countSetting is nil when absent, and zero for null.
type countSetting struct{ count *int }

func (s *countSetting) UnmarshalJSON(value []byte) error {
	if s.count = new(0); json.Unmarshal(value, s.count) != nil {
		return errors.New("must be a whole number or null")
	}
	return nil
}

func (countSetting) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeInteger, Nullable: true}
}

// retrySetting is a textSetting that may be written as an array.
type retrySetting textSetting

func (s *retrySetting) UnmarshalJSON(value []byte) error {
	if (*textSetting)(s).UnmarshalJSON(value) == nil {
		return nil
	}
	var waits []string
	if json.Unmarshal(value, &waits) != nil || slices.Contains(waits, "") {
		return errors.New(`must be an array of durations such as ["5s","1m"], one string with commas, or "standard"`)
	}
	s.text = new(strings.Join(waits, ","))
	return nil
}

func (retrySetting) Schema(r huma.Registry) *huma.Schema { return allowlist("").Schema(r) }

// headerSetting holds the lines that message.ParseHeaders takes. It keeps their
// order and any repeated name, for that to refuse.
type headerSetting struct{ lines *[]string }

func (s *headerSetting) UnmarshalJSON(value []byte) error {
	malformed := errors.New(`must be an object of names and strings, such as {"X-Team":"assets"}`)
	s.lines = new([]string)
	decoder := json.NewDecoder(bytes.NewReader(value))
	if open, _ := decoder.Token(); open != json.Delim('{') && string(value) != "null" {
		return malformed
	}
	for decoder.More() {
		key, _ := decoder.Token()
		name, _ := key.(string)
		var text string
		if decoder.Decode(&text) != nil || strings.Contains(name, ":") {
			return malformed
		}
		*s.lines = append(*s.lines, name+": "+text)
	}
	return nil
}

func (headerSetting) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeObject, Nullable: true, AdditionalProperties: &huma.Schema{Type: huma.TypeString}}
}
