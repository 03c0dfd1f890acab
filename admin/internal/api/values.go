package api

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"gatepost/internal/base/field"
)

// ownerID is the app's id for a user, which many apps hold as a number.
type ownerID string

func (id *ownerID) UnmarshalJSON(value []byte) error {
	if digits := strings.TrimPrefix(string(value), "-"); strings.Trim(digits, "0123456789") == "" {
		*id = ownerID(value)
		return nil
	}
	if value[0] != '"' {
		return errors.New("must be a string or an integer")
	}
	return json.Unmarshal(value, (*string)(id))
}

func (ownerID) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, {Type: huma.TypeInteger}}, Examples: []any{"87"}}
}

// eventID is a publisher's id, in the forms of an ownerID. Null leaves it absent.
type eventID struct{ text *string }

func (id *eventID) UnmarshalJSON(value []byte) error {
	if string(value) == "null" {
		return nil
	}
	id.text = new("")
	return (*ownerID)(id.text).UnmarshalJSON(value)
}

func (eventID) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString, Nullable: true}, {Type: huma.TypeInteger}}}
}

// expiry is the text that access.ParseExpiry takes.
type expiry string

func (e *expiry) UnmarshalJSON(value []byte) error {
	text := field.Never // which null leaves in place
	// A blank is "never" in the form and "default" when absent, so it is neither here.
	if json.Unmarshal(value, &text) != nil || strings.TrimSpace(text) == "" {
		return errors.New(`must be a date (YYYY-MM-DD), or "never" or null; leave it out for six months`)
	}
	*e = expiry(text)
	return nil
}

func (expiry) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Nullable: true}
}

// allowlist is the text that access.ParseAllowlist takes.
type allowlist string

func (a *allowlist) UnmarshalJSON(value []byte) error {
	if json.Unmarshal(value, (*string)(a)) == nil {
		return nil
	}
	var ranges []string
	if json.Unmarshal(value, &ranges) != nil {
		return errors.New("must be an array of strings, or one string with commas between the ranges")
	}
	if slices.ContainsFunc(ranges, func(r string) bool { return strings.TrimSpace(r) == "" }) {
		return errors.New("has a blank entry; send [] to allow any address")
	}
	*a = allowlist(strings.Join(ranges, ","))
	return nil
}

func (allowlist) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{
		{Type: huma.TypeArray, Items: &huma.Schema{Type: huma.TypeString}}, {Type: huma.TypeString, Nullable: true},
	}}
}

// eventData is a JSON value, byte for byte as it was sent.
type eventData string

func (d *eventData) UnmarshalJSON(value []byte) error {
	*d = eventData(value)
	return nil
}

func (d *eventData) keep(text []byte) { *d = eventData(text) }

func (eventData) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		OneOf:    []*huma.Schema{{Type: huma.TypeObject}, {Type: huma.TypeArray, Items: &huma.Schema{}, MaxItems: new(0)}},
		Examples: []any{map[string]int{"hardware_id": 412}},
	}
}
