package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"gatepost/internal/testenv"
)

func machine() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only for the heading
	return fmt.Sprintf("%d cores of %s, %s", runtime.NumCPU(), valueOf(string(info), "model name"), runtime.Version())
}

// valueOf returns what follows "name:" in lines of names and values.
func valueOf(text, name string) string {
	for line := range strings.Lines(text) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func (s *session) number(text string) float64 {
	n, err := strconv.ParseFloat(strings.TrimSuffix(text, " kB"), 64)
	s.check(err)
	return n
}

func (s *session) proc(p *testenv.Process, file string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.PID(), file))
	s.check(err)
	return string(text)
}

// megabytes reads VmRSS, or its peak VmHWM.
func (s *session) megabytes(p *testenv.Process, name string) float64 {
	return s.number(valueOf(s.proc(p, "status"), name)) * 1024 / 1e6
}

// cpuTime is user and system time, which Linux counts in hundredths of a second.
func (s *session) cpuTime(p *testenv.Process) time.Duration {
	stat := s.proc(p, "stat")
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')'):])
	return time.Duration(s.number(fields[12])+s.number(fields[13])) * 10 * time.Millisecond
}

func (s *session) redisInfo(r *testenv.RedisServer, name string) float64 {
	info, err := r.Client().Info(context.Background()).Result()
	s.check(err)
	return s.number(valueOf(info, name))
}

// awaitQuietRedis waits out an AOF rewrite, which would slow whoever came next.
func (s *session) awaitQuietRedis(r *testenv.RedisServer) {
	r.Await("the AOF rewrite to end", func() bool { return s.redisInfo(r, "aof_rewrite_in_progress") == 0 })
}
