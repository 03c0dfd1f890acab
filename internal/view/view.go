// Package view holds the JSON shapes that the command line and the admin API
// share. Names are snake_case, times are RFC 3339 in UTC, null stands for never
// or none, and an array is never null. Scripts rely on these: only add to them.
package view

import (
	"net/netip"
	"time"
)

func optional[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

func optionalTime(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

func array[T any](items []T) []T { return append([]T{}, items...) }

func optionalAddr(addr netip.Addr) *string {
	if !addr.IsValid() {
		return nil
	}
	return new(addr.String())
}
