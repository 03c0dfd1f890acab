package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"gatepost/internal/testenv"
)

// These tests run the ways to publish that docs/app-developers.md gives for an
// app that, like Redmine, cannot be changed.

// appGuideBlock returns the first block of that page that contains the text.
func appGuideBlock(t *testing.T, text string) string {
	t.Helper()
	blocks := guideBlocks(shippedText(t, "docs/app-developers.md"))
	i := slices.IndexFunc(blocks, func(b guideBlock) bool { return strings.Contains(b.text, text) })
	if i < 0 {
		t.Fatalf("no block of the page contains %q", text)
	}
	return blocks[i].text
}

func TestAppsOwnHookIsDeliveredByteForByte(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	w := newWorld(t)
	receiver, hook := w.subscribe("hardware.assigned")
	w.Relay()
	w.SetOwner("8", "employee")
	request := strings.Replace(appGuideBlock(t, "/api/v1/events/"), "http://127.0.0.1:9465", w.Serve("admin").URL, 1)
	newGuideShell(w).run("TOKEN=" + w.Mint("8", "events:write").Plaintext + "\n" + request)
	if d := receiver.Await(1)[0]; !d.SignedWith(hook.Secret) || !strings.HasSuffix(d.Body, `"data":{"action": "assigned", "hardware": {"id": 412}}}`) {
		t.Errorf("the receiver got %s with %v", d.Body, d.Header)
	}
}

func TestPostgresTriggerFillsTheOutbox(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	testenv.PackageFile(t, "python3-psycopg", "/usr/lib/python3/dist-packages/psycopg")
	testenv.PackageFile(t, "python3-redis", "/usr/lib/python3/dist-packages/redis")
	database := startOutboxPostgres(t)
	sql := func(text string) string {
		return strings.TrimSpace(runProgram(t, text, "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", database))
	}
	sql("CREATE TABLE hardware (id int, user_id int); INSERT INTO hardware VALUES (412, NULL);")
	sql(appGuideBlock(t, "CREATE TABLE outbox"))
	sql(appGuideBlock(t, "CREATE TRIGGER"))
	sql(`BEGIN; UPDATE hardware SET user_id = 1; ROLLBACK;
		UPDATE hardware SET user_id = user_id;
		UPDATE hardware SET user_id = NULL;
		UPDATE hardware SET user_id = 2;`)

	w := newWorld(t)
	receiver, hook := w.subscribe("hardware.assigned")
	w.Relay()
	shell := newGuideShell(w)
	shell.save("worker.py", appGuideBlock(t, "import psycopg"))
	shell.start("DATABASE_URL="+database+" python3 worker.py").Await("the outbox to be empty", func() bool { return sql("SELECT count(*) FROM outbox") == "0" })
	w.drain(hook)

	var got []string
	for _, d := range receiver.Deliveries() {
		_, data, _ := strings.Cut(d.Body, `"data":`)
		got = append(got, data)
	}
	slices.Sort(got)
	// The second is the row that the page inserts by hand.
	if want := []string{`{"hardware_id" : 412, "user_id" : 2}}`, `{"hardware_id":412}}`}; !slices.Equal(got, want) {
		t.Errorf("the events end in %q, want %q", got, want)
	}
}

// startOutboxPostgres starts an empty PostgreSQL on loopback, and returns its URL.
func startOutboxPostgres(t *testing.T) string {
	bin := filepath.Dir(testenv.PackageFile(t, "postgresql", "/usr/lib/postgresql/*/bin/initdb"))
	dir := testenv.Must(os.MkdirTemp("", "postgres")) //nolint:usetesting // another user cannot enter t.TempDir
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	var asUser []string
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root.
		runProgram(t, "", "chown", "postgres", dir)
		asUser = []string{testenv.Program(t, "setpriv"), "--reuid=postgres", "--regid=postgres", "--clear-groups", "--pdeathsig=keep"}
	}
	start := func(program string, args ...string) *testenv.Process {
		line := slices.Concat(asUser, []string{filepath.Join(bin, program), "-D", dir}, args)
		cmd := exec.Command(line[0], line[1:]...)
		cmd.Dir = dir
		return testenv.Start(t, cmd)
	}
	if code := start("initdb", "--username=app", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8").Wait(); code != 0 {
		t.Fatalf("initdb exited with code %d", code)
	}
	addr := testenv.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	server := start("postgres", "-h", host, "-p", port, "-k", "", "-F")
	t.Cleanup(func() { // A killed server would leave its shared memory behind.
		server.Signal(syscall.SIGINT)
		server.Wait()
	})
	server.Await("PostgreSQL to start", func() bool { return strings.Contains(server.Log(), "ready to accept connections") })
	return "postgresql://app@" + addr + "/postgres"
}
