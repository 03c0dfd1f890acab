package api

import (
	"github.com/danielgtaylor/huma/v2"

	"gatepost/internal/base/listing"
	"gatepost/internal/base/nullable"
)

// page is part of a list.
type page[T any] struct {
	Data       []T     `json:"data" nullable:"false" doc:"The items; a filtered page may be short, or empty, before the end"`
	NextCursor *string `json:"next_cursor" doc:"The cursor of the next page; null at the end"`
}

func pageOf[S, T any](stored listing.Page[S], viewOf func(S) T) page[T] {
	p := page[T]{Data: make([]T, len(stored.Items)), NextCursor: nullable.Of(stored.Next)}
	for i, item := range stored.Items {
		p.Data[i] = viewOf(item)
	}
	return p
}

type cursor string

func (cursor) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Description: "The next_cursor of the page before"}
}

type limit int

func (limit) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Type: huma.TypeInteger, Description: "The most items wanted",
		Minimum: new(1.0), Maximum: new(float64(listing.MaxPageSize)), Default: listing.DefaultPageSize,
	}
}

func paging(c cursor, l limit) listing.Paging {
	return listing.Paging{Cursor: string(c), Limit: int(l)}
}
