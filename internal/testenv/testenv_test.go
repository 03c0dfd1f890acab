package testenv_test

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
)

// verdict records how a helper would have ended a test.
type verdict struct {
	testing.TB
	got string
}

func (v *verdict) Fatalf(string, ...any) { v.got = "fail"; runtime.Goexit() }
func (v *verdict) Skipf(string, ...any)  { v.got = "skip"; runtime.Goexit() }

func TestMissingProgramSkipsExceptInCI(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for ci, want := range map[string]string{"": "skip", "true": "fail"} {
		t.Setenv("CI", ci)
		program, library := &verdict{TB: t}, &verdict{TB: t}
		var test sync.WaitGroup
		test.Go(func() { testenv.Program(program, "php") })
		test.Go(func() { testenv.PackageFile(library, "php-fpm", t.TempDir()+"/php-fpm*") })
		test.Wait()
		if program.got != want || library.got != want {
			t.Errorf("with CI=%q a missing program gives %q and a missing file %q, want %q", ci, program.got, library.got, want)
		}
	}
}

func TestQuickRedisNeedsOnlyGo(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	t.Setenv("CI", "")
	client := redis.NewClient(&redis.Options{Addr: strings.TrimPrefix(testenv.QuickRedis(t), "redis://")})
	defer func() { _ = client.Close() }()
	if err := client.Ping(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
}

func TestFreeAddrNeverRepeats(t *testing.T) {
	seen := map[string]bool{}
	for range 500 { // Enough that unreserved ports would collide.
		addr := testenv.FreeAddr(t)
		if seen[addr] {
			t.Fatalf("%s was handed out twice", addr)
		}
		seen[addr] = true
	}
}

func TestRedisRestartsOnItsData(t *testing.T) {
	server := testenv.Redis(t, "--appendonly", "yes", "--appendfsync", "always")
	if err := server.Client().Set(t.Context(), "key", "kept", 0).Err(); err != nil {
		t.Fatal(err)
	}
	server.Kill()
	if testenv.Listening(server.Addr()) {
		t.Fatal("the killed server still listens")
	}
	server.Restart()
	if got, err := server.Client().Get(t.Context(), "key").Result(); got != "kept" {
		t.Fatalf("after a restart the key holds %q (%v)", got, err)
	}
}

func TestChildrenDieWithTheTestProcess(t *testing.T) {
	if os.Getenv("TESTENV_DOOMED") != "" {
		fmt.Println(testenv.Redis(t).Addr())
		<-t.Context().Done()
	}
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has a parent-death signal")
	}
	testenv.Program(t, "redis-server")
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	cmd.Env = append(os.Environ(), "TESTENV_DOOMED=1", "TMPDIR="+t.TempDir())
	doomed := testenv.Start(t, cmd)
	doomed.Await("the address of its Redis", func() bool { return strings.Contains(doomed.Log(), "\n") })
	addr := strings.TrimSpace(doomed.Log())
	if !testenv.Listening(addr) {
		t.Fatalf("no Redis at %q", addr)
	}
	doomed.Kill()
	testenv.Eventually(t, "the orphaned Redis to die", func() bool { return !testenv.Listening(addr) })
}
