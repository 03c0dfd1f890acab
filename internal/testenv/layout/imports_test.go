package layout

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"gatepost/internal/testenv"
)

// rule forbids the packages in from to import those in to.
type rule struct {
	name             string
	from, exceptFrom packages
	to, exceptTo     packages
	// indirect also forbids getting there through the module's other packages.
	indirect bool
	// example is a chain of imports that breaks the rule.
	example string
}

var (
	module   = packages{"gatepost/..."}
	programs = packages{"gatepost/cmd/..."}
	admin    = packages{"gatepost/admin/..."}
	relay    = packages{"gatepost/relay/..."}
	gateway  = packages{"gatepost/caddymodule/..."}
	services = slices.Concat(admin, relay, gateway)
	// apps run the services inside Caddy, with the command line's settings.
	apps     = packages{"gatepost/caddyapps"}
	cli      = packages{"gatepost/internal/cli/..."}
	identity = packages{"gatepost/internal/identity/..."}
	webhooks = packages{"gatepost/internal/webhooks/..."}
	// foundations are what the domains are built on.
	foundations = packages{"gatepost/internal/redisdb/...", "gatepost/internal/base/..."}
	// recordKeepers read and write keys in Redis.
	recordKeepers = packages{
		"gatepost/internal/redisdb", "gatepost/internal/audit", "gatepost/internal/identity", "gatepost/internal/identity/signin",
		"gatepost/internal/webhooks", "gatepost/internal/webhooks/queue", "gatepost/internal/backup", "gatepost/internal/profile/stored",
	}
	// tooling is there for tests and benchmarks.
	tooling = packages{"gatepost/internal/testenv/...", "gatepost/bench/..."}
	// pure packages do no I/O.
	pure = packages{
		"gatepost/internal/identity/access", "gatepost/internal/identity/routes", "gatepost/internal/identity/routes/override",
		"gatepost/internal/webhooks/message",
	}
)

var rules = []rule{
	{
		name: "only programs and the Caddy apps import the command line, the Caddy apps or a program",
		from: module, exceptFrom: slices.Concat(programs, apps, cli), to: slices.Concat(programs, apps, cli),
		example: "gatepost/relay -> gatepost/internal/cli",
	},
	{
		name: "only programs, the Caddy apps and the command line import a service",
		from: module, exceptFrom: slices.Concat(programs, apps, services, packages{"gatepost/internal/cli", "gatepost/bench/..."}), to: services,
		example: "gatepost/internal/webhooks -> gatepost/relay",
	},
	{
		name: "admin imports no other service",
		from: admin, to: services, exceptTo: admin,
		example: "gatepost/admin/internal/web -> gatepost/relay",
	},
	{
		name: "relay imports no other service",
		from: relay, to: services, exceptTo: relay,
		example: "gatepost/relay -> gatepost/admin",
	},
	{
		name: "caddymodule imports no other service",
		from: gateway, to: services, exceptTo: gateway,
		example: "gatepost/caddymodule -> gatepost/admin",
	},
	{
		name: "the gatepost program links no Caddy",
		from: packages{"gatepost/cmd/gatepost"}, to: packages{"github.com/caddyserver/..."}, indirect: true,
		example: "gatepost/cmd/gatepost -> gatepost/internal/cli -> gatepost/caddymodule -> github.com/caddyserver/caddy/v2",
	},
	{
		name: "only the demo links miniredis",
		from: module, exceptFrom: slices.Concat(tooling, packages{"gatepost/cmd/gatepost-demo"}),
		to: packages{"github.com/alicebob/miniredis/..."}, indirect: true,
		example: "gatepost/cmd/gatepost-caddy -> gatepost/internal/testenv -> github.com/alicebob/miniredis/v2",
	},
	{
		name: "the product imports no test helper",
		from: module, exceptFrom: tooling, to: tooling,
		example: "gatepost/cmd/gatepost-demo -> gatepost/internal/testenv/stack",
	},
	{
		name: "identity does not import webhooks",
		from: identity, to: webhooks, indirect: true,
		example: "gatepost/internal/identity/guard -> gatepost/internal/audit -> gatepost/internal/webhooks/message",
	},
	{
		name: "webhooks does not import identity",
		from: webhooks, to: identity, indirect: true,
		example: "gatepost/internal/webhooks/queue -> gatepost/internal/caller -> gatepost/internal/identity/access",
	},
	{
		name: "redisdb and base import no domain",
		from: foundations, to: module, exceptTo: foundations,
		example: "gatepost/internal/redisdb/gauges -> gatepost/internal/audit",
	},
	{
		name: "base does not import redisdb",
		from: packages{"gatepost/internal/base/..."}, to: packages{"gatepost/internal/redisdb/..."},
		example: "gatepost/internal/base/listing -> gatepost/internal/redisdb",
	},
	{
		name: "only the packages that keep records import the Redis client",
		from: module, exceptFrom: slices.Concat(tooling, recordKeepers), to: packages{"github.com/redis/..."},
		example: "gatepost/internal/identity/guard -> github.com/redis/go-redis/v9",
	},
	{
		name: "the pure packages import nothing for I/O",
		from: pure,
		to: packages{
			"gatepost/...", "github.com/...", "golang.org/x/...",
			"crypto/tls", "database/...", "io/...", "log/...", "net/...", "os/...", "path/filepath", "syscall",
		},
		// Of profile and net/http they take only values, which ioCalls checks.
		exceptTo: slices.Concat(pure, packages{
			"gatepost/internal/base/field", "gatepost/internal/profile", "golang.org/x/net/http/httpguts",
			"net/http", "net/mail", "net/netip", "net/url",
		}),
		example: "gatepost/internal/webhooks/message -> os",
	},
}

func TestTreeKeepsTheImportRules(t *testing.T) {
	g, err := readGraph(os.DirFS(testenv.Root(t)))
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range rules {
		if !slices.ContainsFunc(slices.Collect(maps.Keys(g)), r.from.has) {
			t.Errorf("%s: no package matches %v; was it renamed?", r.name, r.from)
		}
		for _, chain := range g.breaches(r) {
			t.Errorf("%s, but %s", r.name, chain)
		}
	}
}

// maxFolders keeps the top of internal/ short enough to read as a map of the design.
const maxFolders = 10

// checkFolders fails if a tree has too many folders at the top of internal/.
func checkFolders(tree fs.FS) error {
	entries, err := fs.ReadDir(tree, "internal")
	folders := slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() })
	if len(folders) > maxFolders {
		return fmt.Errorf("internal/ has %d folders, and the limit is %d: put the new one below its domain", len(folders), maxFolders)
	}
	return err
}

func TestInternalHasFewFolders(t *testing.T) {
	if err := checkFolders(os.DirFS(testenv.Root(t))); err != nil {
		t.Error(err)
	}
	example := fstest.MapFS{}
	for i := range maxFolders + 1 {
		example[fmt.Sprintf("internal/p%d/p.go", i)] = &fstest.MapFile{}
	}
	if checkFolders(example) == nil {
		t.Error("one folder too many was accepted")
	}
}

func TestEveryRuleCatchesItsExample(t *testing.T) {
	for _, r := range rules {
		tree, chain := fstest.MapFS{}, strings.Split(r.example, " -> ")
		for i, pkg := range chain[:len(chain)-1] {
			source := "package p\nimport _ \"" + chain[i+1] + "\"\n"
			tree[strings.TrimPrefix(pkg, "gatepost/")+"/p.go"] = &fstest.MapFile{Data: []byte(source)}
		}
		g, err := readGraph(tree)
		if err != nil {
			t.Fatal(err)
		}
		if got := g.breaches(r); !slices.Contains(got, r.example) {
			t.Errorf("%s: found %q, want %q", r.name, got, r.example)
		}
	}
}
