package redisdb

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// Texts gives a list reply as strings; a nil is empty.
func Texts(reply []any) []string {
	all := make([]string, len(reply))
	for i, value := range reply {
		switch value := value.(type) {
		case string:
			all[i] = value
		case int64:
			all[i] = strconv.FormatInt(value, 10)
		}
	}
	return all
}

// Text returns a field of a stream entry; a missing one is empty.
func Text(entry redis.XMessage, name string) string {
	value, _ := entry.Values[name].(string)
	return value
}

// Number reads an integer that Gatepost wrote; a missing one is zero.
func Number(s string) int64 {
	n, _ := strconv.ParseInt(s, 10, 64)
	return n
}

// Seconds gives the stored form of a time: a count since 1970, and 0 for the zero time.
func Seconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}

// FromSeconds reverses Seconds.
func FromSeconds(n int64) time.Time { return FromMillis(n * 1000) }

// FromMillis is FromSeconds for milliseconds.
func FromMillis(n int64) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMilli(n).UTC()
}

// EntryTime returns the time in a stream entry's id.
func EntryTime(id string) time.Time {
	millis, _, _ := strings.Cut(id, "-")
	return time.UnixMilli(Number(millis)).UTC()
}

// Encode returns a record as the JSON that is stored.
func Encode[T any](record T) string {
	data, err := json.Marshal(record)
	if err != nil {
		panic(err) // records hold only strings, numbers and checked times
	}
	return string(data)
}

// Decode reads a stored record. kind names it in the error.
func Decode[T any](kind, stored string) (T, error) {
	var record T
	if err := json.Unmarshal([]byte(stored), &record); err != nil {
		return record, fmt.Errorf("a stored %s is damaged: %w", kind, err)
	}
	return record, nil
}
