package e2e

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

var dateHeader = regexp.MustCompile(`(?m)^Date: .*\n`)

func TestCausesOfTheGeneric401CannotBeToldApart(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	causes := invalidTokens(w)
	gateway := w.Gateway(w.app.URL)
	wantForwarded(t, gateway.Get(hardwarePath, w.Mint(ownerID, "hardware:read").Plaintext))
	monitor := startMonitor(w)

	probe := func(token string) (answer string, reads []string) {
		reads = monitor.commandsNaming(access.HashToken(token), func() {
			res := gateway.Get(hardwarePath, token)
			wantInvalidToken(t, res)
			answer = dateHeader.ReplaceAllString(res.Raw, "")
		})
		return answer, reads
	}
	wantAnswer, wantReads := probe(access.NewPlaintext("itam_"))
	if len(wantReads) == 0 {
		t.Fatal("MONITOR saw no look-up of an unknown token")
	}
	for cause, token := range causes {
		// By the second try the gateway has had the chance to cache the record.
		for try := 1; try <= 3; try++ {
			answer, reads := probe(token)
			if answer != wantAnswer {
				t.Errorf("%s, try %d: the answer is\n%s\nbut an unknown token gets\n%s", cause, try, answer, wantAnswer)
			}
			if !slices.Equal(reads, wantReads) {
				t.Errorf("%s, try %d: Redis ran %q, but for an unknown token %q", cause, try, reads, wantReads)
			}
		}
	}
}

// invalidTokens returns a token for each cause of the generic 401.
func invalidTokens(w *world) map[string]string {
	w.t.Helper()
	revoked := w.Mint(ownerID, "hardware:read")
	w.Run("token", "revoke", revoked.ID)

	w.SetOwner("leaver", "admin")
	orphaned := w.Mint("leaver", "hardware:read")
	w.Run("owner", "deactivate", "leaver")

	acme := w.With("GATEPOST_WORKSPACE=acme")
	acme.SetOwner(ownerID, "admin")

	return map[string]string{
		"unknown":               access.NewPlaintext("itam_"),
		"malformed":             "not-a-token",
		"revoked":               revoked.Plaintext,
		"expired":               mintExpired(w),
		"of another workspace":  acme.Mint(ownerID, "hardware:read").Plaintext,
		"owner inactive":        orphaned.Plaintext,
		"outside the allowlist": w.Mint(ownerID, "hardware:read", "--cidr", "203.0.113.0/24").Plaintext,
	}
}

// operator is the caller for what a test writes through a service.
var operator = caller.Caller{Kind: caller.Operator, Workspace: "default", Name: "test"}

// mintExpired imports its token, because no command mints into the past.
func mintExpired(w *world) string {
	w.t.Helper()
	db, err := redisdb.Open(redisdb.Config{URL: w.redis.URL()})
	if err != nil {
		w.t.Fatal(err)
	}
	defer db.Close()
	plaintext, now := access.NewPlaintext("itam_"), time.Now()
	token := access.Token{
		Hash:      access.HashToken(plaintext),
		Settings:  access.Settings{Name: "Expired token", OwnerID: ownerID, Abilities: access.Abilities{"hardware:read"}},
		CreatedAt: now.AddDate(0, -1, 0),
		ExpiresAt: now.Add(-time.Minute),
	}
	results, err := identity.NewService(db, profile.Default()).ImportTokens(w.t.Context(), operator, []identity.TokenImport{{Token: token}}, identity.ImportRun{})
	if err != nil || results[0] != identity.RowAdded {
		w.t.Fatalf("storing the token: %v, %v", results, err)
	}
	return plaintext
}

// monitor watches the commands that Redis runs.
type monitor struct {
	*testenv.Process
	w *world
}

func startMonitor(w *world) monitor {
	w.t.Helper()
	cmd := exec.Command(testenv.Program(w.t, "redis-cli"), "-u", w.redis.URL(), "MONITOR")
	m := monitor{Process: testenv.Start(w.t, cmd), w: w}
	m.Await("MONITOR to start", func() bool { return strings.Contains(m.Log(), "OK") })
	return m
}

var monitorLine = regexp.MustCompile(`(?m)^\S+ \[\d+ (\S+)\] "(\w+)"(.*)$`)

// commandsNaming returns the names of the commands that clients sent with hash
// while during ran, each followed by the commands that its script ran.
func (m monitor) commandsNaming(hash access.Hash, during func()) []string {
	m.w.t.Helper()
	start := len(m.Log())
	during()
	const marker = "end of the request"
	if err := m.w.redis.Client().Echo(m.w.t.Context(), marker).Err(); err != nil {
		m.w.t.Fatal(err)
	}
	m.Await("MONITOR to catch up", func() bool { return strings.Contains(m.Log()[start:], marker) })

	var names []string
	relevant := false
	for _, line := range monitorLine.FindAllStringSubmatch(m.Log()[start:], -1) {
		client, name, args := line[1], line[2], line[3]
		if client != "lua" {
			relevant = strings.Contains(args, hash.String())
		}
		if relevant {
			names = append(names, strings.ToUpper(name))
		}
	}
	return names
}
