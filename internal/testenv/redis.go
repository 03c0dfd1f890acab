package testenv

import (
	"context"
	"net"
	"os/exec"
	"strings"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
)

// RedisServer is a real redis-server that belongs to one test. The embedded
// process, with its Kill, Pause and Resume, is the one most recently started.
type RedisServer struct {
	*Process
	tb     TB
	addr   string
	dir    string
	args   []string
	client *redis.Client
}

// Redis starts redis-server on a free loopback port in a directory of its own,
// and returns once it answers. It keeps nothing on disk unless extraArgs say
// so, as in "--appendonly", "yes". See [Program] for when it is not installed.
func Redis(tb TB, extraArgs ...string) *RedisServer {
	tb.Helper()
	r := &RedisServer{tb: tb, addr: FreeAddr(tb), dir: tb.TempDir()}
	host, port, _ := net.SplitHostPort(r.addr)
	r.args = append([]string{"--bind", host, "--port", port, "--dir", r.dir, "--save", ""}, extraArgs...)
	r.start()
	r.client = redis.NewClient(&redis.Options{Addr: r.addr, ReadTimeout: Patience})
	tb.Cleanup(func() { _ = r.client.Close() })
	return r
}

// QuickRedis returns the URL of an empty Redis: the real server where it is
// installed or CI=true, and miniredis otherwise.
func QuickRedis(tb TB) string {
	tb.Helper()
	if _, err := exec.LookPath("redis-server"); err == nil || inCI() {
		return Redis(tb).URL()
	}
	mini, err := miniredis.Run()
	if err != nil {
		tb.Fatalf("starting miniredis: %v", err)
	}
	tb.Cleanup(mini.Close)
	return "redis://" + mini.Addr()
}

// Addr returns the server's host:port.
func (r *RedisServer) Addr() string { return r.addr }

// URL returns the server's redis:// URL.
func (r *RedisServer) URL() string { return "redis://" + r.addr }

// Dir returns the directory that the server keeps its files in.
func (r *RedisServer) Dir() string { return r.dir }

// Client returns a shared client, which is closed when the test ends.
func (r *RedisServer) Client() *redis.Client { return r.client }

// Restart kills the server, if it still runs, and starts it again on the same
// port and directory.
func (r *RedisServer) Restart() {
	r.tb.Helper()
	r.Kill()
	r.start()
}

func (r *RedisServer) start() {
	r.tb.Helper()
	r.Process = Start(r.tb, exec.Command(Program(r.tb, "redis-server"), r.args...))
	r.Await("redis-server to answer", r.answers)
}

// answers reports whether the server has loaded its data. A demand for a
// password counts as an answer.
func (r *RedisServer) answers() bool {
	if !Listening(r.addr) {
		return false
	}
	probe := redis.NewClient(&redis.Options{Addr: r.addr, MaxRetries: -1})
	defer func() { _ = probe.Close() }()
	err := probe.Ping(context.Background()).Err()
	return err == nil || strings.Contains(err.Error(), "NOAUTH")
}
