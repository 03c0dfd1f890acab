// Package listing holds what every paged list has in common.
package listing

import "time"

const (
	// DefaultPageSize is the size of a page that names none.
	DefaultPageSize = 50
	// MaxPageSize is the largest page.
	MaxPageSize = 1000
)

// Paging asks for one page of a list.
type Paging struct {
	// Cursor is the Next of the page before; empty starts the list.
	Cursor string
	// Limit is the most items wanted. Zero means DefaultPageSize.
	Limit int
}

// Page is part of a list. A filtered page may be short, even empty, and still
// have a Next: the list has ended only when Next is empty.
type Page[T any] struct {
	Items []T
	Next  string
}

// Each calls visit for every item of a paged list, until visit fails.
func Each[T any](list func(Paging) (Page[T], error), visit func(T) error) error {
	for paging := (Paging{Limit: MaxPageSize}); ; {
		page, err := list(paging)
		if err != nil {
			return err
		}
		for _, item := range page.Items {
			if err := visit(item); err != nil {
				return err
			}
		}
		if paging.Cursor = page.Next; page.Next == "" {
			return nil
		}
	}
}

// Same is the conversion for items that are printed as they are.
func Same[T any](item T) T { return item }

// Size returns how many items the page is to have.
func (p Paging) Size() int {
	if p.Limit <= 0 {
		return DefaultPageSize
	}
	return min(p.Limit, MaxPageSize)
}

// Period limits a list by time. A zero end is open; both ends are included.
type Period struct {
	Since, Until time.Time
}
