// Package nullable helps to write the JSON that the command line and the admin API
// share, in which null stands for never or none, and an array is never null.
package nullable

import (
	"net/netip"
	"time"
)

// Of returns nil for the zero value.
func Of[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

// Time returns a time in UTC, or nil for the zero time.
func Time(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

// Array returns a copy that is not nil.
func Array[T any](items []T) []T { return append([]T{}, items...) }

// Addr returns an address as text, or nil if it is not known.
func Addr(addr netip.Addr) *string {
	if !addr.IsValid() {
		return nil
	}
	return new(addr.String())
}
