package redisdb

import (
	"context"
	"encoding/base64"
	"regexp"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
)

// maxScan bounds the entries that one filtered page looks at.
const maxScan = 200_000

var errCursor = field.Errorf("cursor", "is not one that this list gave out")

// scan fills a page from chunks. fetch returns up to count entries after a
// position, and pick gives an entry's position, its item and whether to keep it.
func scan[E, T any](after string, limit, maxChunk int, fetch func(after string, count int) ([]E, error), pick func(E) (string, T, bool)) (listing.Page[T], error) {
	var page listing.Page[T]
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

// ScanIndex pages through a sorted set that is ordered by its members' text.
func (db *DB) ScanIndex(ctx context.Context, key string, descending bool, paging listing.Paging, keep func(member string) bool) (listing.Page[string], error) {
	after, err := base64.RawURLEncoding.DecodeString(paging.Cursor)
	if err != nil {
		return listing.Page[string]{}, errCursor
	}
	fetch := func(after string, count int) ([]string, error) {
		by := &redis.ZRangeBy{Min: "-", Max: "+", Count: int64(count)}
		from, read := &by.Min, db.Client.ZRangeByLex
		if descending {
			from, read = &by.Max, db.Client.ZRevRangeByLex
		}
		if after != "" {
			*from = "(" + after
		}
		members, err := read(ctx, key, by).Result()
		return members, db.Err(err)
	}
	page, err := scan(string(after), paging.Size(), 2000, fetch, func(m string) (string, string, bool) { return m, m, keep(m) })
	page.Next = base64.RawURLEncoding.EncodeToString([]byte(page.Next))
	return page, err
}

var entryID = regexp.MustCompile(`^\d{1,19}-\d{1,19}$`)

// ScanStream pages through a stream from its newest entry.
func ScanStream[T any](ctx context.Context, db *DB, key string, period listing.Period, paging listing.Paging, pick func(redis.XMessage) (T, bool)) (listing.Page[T], error) {
	if paging.Cursor != "" && (!entryID.MatchString(paging.Cursor) || EntryTime(paging.Cursor).Unix() <= 0) {
		return listing.Page[T]{}, errCursor
	}
	fetch := func(after string, count int) ([]redis.XMessage, error) {
		newest := StreamBound(period.Until, "+")
		if after != "" {
			newest = "(" + after
		}
		entries, err := db.Client.XRevRangeN(ctx, key, newest, StreamBound(period.Since, "-"), int64(count)).Result()
		return entries, db.Err(err)
	}
	// Entries may hold bodies of 256 KiB, so the chunks stay small.
	return scan(paging.Cursor, paging.Size(), 200, fetch, func(entry redis.XMessage) (string, T, bool) {
		item, keep := pick(entry)
		return entry.ID, item, keep
	})
}

// StreamBound gives a time as one end of a range of stream ids, or open for the zero time.
func StreamBound(t time.Time, open string) string {
	if t.IsZero() {
		return open
	}
	return strconv.FormatInt(max(t.UnixMilli(), 0), 10)
}
