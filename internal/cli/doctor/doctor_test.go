package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

var soundRedis = []string{"--appendonly", "yes", "--maxmemory", "64mb"}

func open(t *testing.T, url string) *redisdb.DB {
	db, err := redisdb.Open(redisdb.Config{URL: url})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// soundProfile gives doctor nothing to warn of.
func soundProfile() *profile.Profile {
	app := *profile.Default()
	app.SeparateAdminAbilities = true
	return &app
}

// trouble lists the findings that are not OK, and checks what all must share.
func trouble(t *testing.T, report Report) string {
	t.Helper()
	var found []string
	for _, f := range report.Findings {
		if f.Detail == "" || (f.Fix == "") != (f.Status == OK) {
			t.Errorf("incomplete finding: %+v", f)
		}
		if f.Status != OK {
			found = append(found, f.Check+" "+string(f.Status))
		}
	}
	all := strings.Join(found, ", ")
	if report.OK == strings.Contains(all, string(Failure)) {
		t.Errorf("OK is %t with %q", report.OK, all)
	}
	return all
}

func TestFindings(t *testing.T) {
	now := time.Now().UnixMilli()
	const noRelay = "DEL {gatepost}:relays"
	queued := fmt.Sprintf("SADD {gatepost}:busy s;RPUSH {gatepost}:queue:s d\t%d\te\t0\n;HSET {gatepost}:state:s queued 1 paused ", now-3_600_000)
	for name, c := range map[string]struct{ commands, key, want string }{
		"sound":               {},
		"CONFIG denied":       {commands: "ACL SETUSER default -config"},
		"INFO denied":         {commands: "ACL SETUSER default -info", want: "server warning, storage warning, stray_streams warning"},
		"scripts denied":      {commands: "ACL SETUSER default -@scripting", want: "backlog failure"},
		"password needed":     {commands: "CONFIG SET requirepass secret", want: "redis failure"},
		"no AOF":              {commands: "CONFIG SET appendonly no", want: "persistence failure"},
		"no fsync":            {commands: "CONFIG SET appendfsync no", want: "persistence warning"},
		"evicts":              {commands: "CONFIG SET maxmemory-policy volatile-lru", want: "eviction failure"},
		"no limit":            {commands: "CONFIG SET maxmemory 0", want: "memory warning, storage warning"},
		"full":                {commands: "CONFIG SET maxmemory 1", want: "memory failure"},
		"later format":        {commands: "SET {gatepost}:format 99", want: "format failure"},
		"no key":              {key: " ", want: "secret_key warning"},
		"malformed key":       {key: "short", want: "secret_key failure"},
		"another key":         {commands: "SET {gatepost}:key-id 000000000000", want: "secret_key failure, webhook_format warning"},
		"no gateway":          {commands: "DEL {gatepost}:route-maps", want: "gateways warning"},
		"no stored profile":   {commands: "DEL {gatepost}:profile", want: "stored_profile warning"},
		"another profile":     {commands: `SET {gatepost}:profile {"token_prefix":"acme_"}`, want: "stored_profile warning"},
		"damaged profile":     {commands: "SET {gatepost}:profile nonsense", want: "stored_profile failure"},
		"no relay, no work":   {commands: noRelay, want: "relays warning"},
		"dead relay and work": {commands: "ZADD {gatepost}:relays 1 r;XADD {gatepost}:events * event e", want: "relays failure"},
		"stuck stream":        {commands: "XADD {gatepost}:events 1000-0 event e", want: "backlog failure"},
		"late queue":          {commands: queued + "0", want: "backlog warning"},
		"paused queue":        {commands: queued + "1"},
		"failing receiver":    {commands: "SADD {gatepost}:failing s;HSET {gatepost}:state:s paused 0 failing_since 1", want: "receivers warning"},
	} {
		t.Run(name, func(t *testing.T) {
			server := testenv.Redis(t, soundRedis...)
			db := open(t, server.URL())
			testenv.Must(stored.Remember(t.Context(), db, soundProfile()))
			if err := identity.NewGatewayStore(db).PublishRouteMap(t.Context(), "g", &identity.RouteMap{Profile: soundProfile().Fingerprint()}); err != nil {
				t.Fatal(err)
			}
			// The heartbeat is ahead of the clock, so that it lasts on a slow machine.
			for command := range strings.SplitSeq(strings.TrimSuffix(fmt.Sprintf("ZADD {gatepost}:relays %d r;%s", now+3_600_000, c.commands), ";"), ";") {
				var args []any
				for word := range strings.SplitSeq(command, " ") {
					args = append(args, word)
				}
				if err := server.Client().Do(t.Context(), args...).Err(); err != nil {
					t.Fatalf("%s: %v", command, err)
				}
			}
			report := Examine(t.Context(), open(t, server.URL()), cmp.Or(c.key, secrets.NewKey()), soundProfile())
			if got := trouble(t, report); got != c.want {
				t.Errorf("found %q, want %q: %+v", got, c.want, report)
			}
		})
	}
}

func TestWritesNothingAndKnowsTheStoresKey(t *testing.T) {
	server, key := testenv.Redis(t, soundRedis...), secrets.NewKey()
	db := open(t, server.URL())
	Examine(t.Context(), db, key, soundProfile())
	if keys, err := server.Client().Keys(t.Context(), "*").Result(); err != nil || len(keys) > 0 {
		t.Fatalf("doctor left %v (%v)", keys, err)
	}
	ring, _ := secrets.ParseKeyring(key)
	id, err := webhooks.SecretKeyID(t.Context(), db, ring)
	if err != nil {
		t.Fatal(err)
	}
	if report := Examine(t.Context(), db, key, soundProfile()); !slices.Contains(report.Findings, fine("secret_key", "matches the key on record in Redis (id %s)", id)) {
		t.Errorf("the key was not recognised: %+v", report)
	}
}

func TestServersThatAreHardToStage(t *testing.T) {
	for name, c := range map[string]struct {
		got  Finding
		want Status
	}{
		"6.2":           {checkVersion(redisdb.Server{Version: "6.2.14"}), Failure},
		"10.0":          {checkVersion(redisdb.Server{Version: "10.0.0"}), OK},
		"no version":    {checkVersion(redisdb.Server{}), Warning},
		"disk full":     {checkPersistence(redisdb.Server{AOF: true, AOFFailing: true}, "always"), Failure},
		"replica only":  {checkPersistence(redisdb.Server{Replicas: 1}, ""), Warning},
		"filling":       {checkMemory(redisdb.Server{UsedMemory: 85, MaxMemory: 100}), Warning},
		"at the budget": {checkMemory(redisdb.Server{UsedMemory: 77, MaxMemory: 100}), OK},
	} {
		if c.got.Status != c.want {
			t.Errorf("%s: got %+v, want %s", name, c.got, c.want)
		}
	}
}
