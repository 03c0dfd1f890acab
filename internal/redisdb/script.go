package redisdb

import (
	"embed"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Script joins the named files of a package's lua directory into one script.
func Script(files embed.FS, names ...string) *redis.Script {
	return redis.NewScript(ScriptSource(files, names...))
}

// ScriptSource returns the text of Script.
func ScriptSource(files embed.FS, names ...string) string {
	var source strings.Builder
	for _, name := range names {
		text, err := files.ReadFile("lua/" + name + ".lua")
		if err != nil {
			panic(err) // the files are embedded
		}
		source.Write(text)
	}
	return source.String()
}

// Args are a script's ARGV, in the loose type that the client takes.
type Args []any
