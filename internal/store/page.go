package store

import (
	"context"
	"encoding/base64"
	"regexp"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
)

const (
	// DefaultPageSize is the size of a page that names none.
	DefaultPageSize = 50
	// MaxPageSize is the largest page.
	MaxPageSize = 1000
	// maxScan bounds the entries that one filtered page looks at.
	maxScan = 200_000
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

func (p Paging) limit() int {
	if p.Limit <= 0 {
		return DefaultPageSize
	}
	return min(p.Limit, MaxPageSize)
}

var errCursor = field.Errorf("cursor", "is not one that this list gave out")

// scan fills a page from chunks. fetch returns up to count entries after a
// position, and pick gives an entry's position, its item and whether to keep it.
func scan[E, T any](after string, limit, maxChunk int, fetch func(after string, count int) ([]E, error), pick func(E) (string, T, bool)) (Page[T], error) {
	var page Page[T]
	count := min(limit+1, maxChunk)
	for seen := 0; seen < maxScan; count = min(count*4, maxChunk) {
		entries, err := fetch(after, count)
		if err != nil {
			return page, err
		}
		for _, entry := range entries {
			position, item, keep := pick(entry)
			if keep && len(page.Items) == limit {
				page.Next = after
				return page, nil
			}
			if after = position; keep {
				page.Items = append(page.Items, item)
			}
		}
		if seen += len(entries); len(entries) < count {
			return page, nil
		}
	}
	page.Next = after
	return page, nil
}

// scanIndex pages through a sorted set that is ordered by its members' text.
func (s *Store) scanIndex(ctx context.Context, key string, descending bool, paging Paging, keep func(member string) bool) (Page[string], error) {
	after, err := base64.RawURLEncoding.DecodeString(paging.Cursor)
	if err != nil {
		return Page[string]{}, errCursor
	}
	fetch := func(after string, count int) ([]string, error) {
		by := &redis.ZRangeBy{Min: "-", Max: "+", Count: int64(count)}
		from, read := &by.Min, s.client.ZRangeByLex
		if descending {
			from, read = &by.Max, s.client.ZRevRangeByLex
		}
		if after != "" {
			*from = "(" + after
		}
		members, err := read(ctx, key, by).Result()
		return members, s.failure(err)
	}
	page, err := scan(string(after), paging.limit(), 2000, fetch, func(m string) (string, string, bool) { return m, m, keep(m) })
	page.Next = base64.RawURLEncoding.EncodeToString([]byte(page.Next))
	return page, err
}

// Period limits a list by time. A zero end is open; both ends are included.
type Period struct {
	Since, Until time.Time
}

var entryID = regexp.MustCompile(`^\d{1,19}-\d{1,19}$`)

// scanStream pages through a stream from its newest entry.
func scanStream[T any](ctx context.Context, s *Store, key string, period Period, paging Paging, pick func(redis.XMessage) (T, bool)) (Page[T], error) {
	if paging.Cursor != "" && (!entryID.MatchString(paging.Cursor) || entryTime(paging.Cursor).Unix() <= 0) {
		return Page[T]{}, errCursor
	}
	fetch := func(after string, count int) ([]redis.XMessage, error) {
		newest := streamBound(period.Until, "+")
		if after != "" {
			newest = "(" + after
		}
		entries, err := s.client.XRevRangeN(ctx, key, newest, streamBound(period.Since, "-"), int64(count)).Result()
		return entries, s.failure(err)
	}
	// Entries may hold bodies of 256 KiB, so the chunks stay small.
	return scan(paging.Cursor, paging.limit(), 200, fetch, func(entry redis.XMessage) (string, T, bool) {
		item, keep := pick(entry)
		return entry.ID, item, keep
	})
}

func streamBound(t time.Time, open string) string {
	if t.IsZero() {
		return open
	}
	return strconv.FormatInt(max(t.UnixMilli(), 0), 10)
}
