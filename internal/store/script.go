package store

import (
	"context"
	"embed"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

//go:embed lua
var luaFiles embed.FS

// script joins files of lua/ into one script.
func script(names ...string) *redis.Script { return redis.NewScript(scriptSource(names...)) }

func scriptSource(names ...string) string {
	var source strings.Builder
	for _, name := range names {
		text, err := luaFiles.ReadFile("lua/" + name + ".lua")
		if err != nil {
			panic(err) // the files are embedded
		}
		source.Write(text)
	}
	return source.String()
}

// arguments are a script's ARGV, in the loose type that the client takes.
type arguments []any

// run runs a script that starts with lua/queues.lua and answers a list. Its one
// declared key gives it the prefix, and on a Cluster the node.
func (s *Store) run(ctx context.Context, script *redis.Script, args arguments) ([]string, error) {
	reply, err := script.Run(ctx, s.client, []string{string(s.key)}, args...).Slice()
	return texts(reply), s.failure(err)
}

// texts gives a list reply as strings; a nil is empty.
func texts(reply []any) []string {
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

// text returns a field of a stream entry; a missing one is empty.
func text(entry redis.XMessage, name string) string {
	value, _ := entry.Values[name].(string)
	return value
}

// number reads an integer that this package wrote; a missing one is zero.
func number(s string) int64 {
	n, _ := strconv.ParseInt(s, 10, 64)
	return n
}

// The stored form of a time is a count since 1970, and 0 for the zero time.

func seconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}

func fromSeconds(n int64) time.Time { return fromMillis(n * 1000) }

func fromMillis(n int64) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMilli(n).UTC()
}

// entryTime returns the time in a stream entry's id.
func entryTime(id string) time.Time {
	millis, _, _ := strings.Cut(id, "-")
	return time.UnixMilli(number(millis)).UTC()
}
