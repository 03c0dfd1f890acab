package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const connections = 64

// load is a closed loop of requests on kept-alive connections. It writes and
// reads raw HTTP, so that it takes little of the machine from what it measures.
type load struct {
	addr string
	// token returns the token of the nth request.
	token func(n int64) string
	// status is what every answer must have.
	status string
	// post is nil for a GET.
	post *post
	// clients is the number of connections. Zero means the usual number.
	clients int

	sent       atomic.Int64
	rates, p99 series
}

func (l *load) measure(s *session, length time.Duration) func(counts bool) {
	return func(counts bool) { s.check(l.run(length, counts)) }
}

func (l *load) run(length time.Duration, counts bool) error {
	var clients sync.WaitGroup
	count := cmp.Or(l.clients, connections)
	times, errs := make([][]time.Duration, count), make([]error, count)
	// The first fifth, in which connections open and other contenders' work ends, is not measured.
	start := time.Now().Add(length / 5)
	for i := range count {
		clients.Go(func() { times[i], errs[i] = l.client(start, start.Add(length)) })
	}
	clients.Wait()
	all := slices.Concat(times...)
	if err := cmp.Or(errs...); err != nil || len(all) == 0 {
		return errors.Join(fmt.Errorf("the load on %s failed", l.addr), err)
	}
	if counts {
		l.rates, l.p99 = append(l.rates, float64(len(all))/length.Seconds()), append(l.p99, percentile(all, 99))
	}
	return nil
}

func (l *load) client(start, end time.Time) (times []time.Duration, err error) {
	conn, err := net.Dial("tcp", l.addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	answers, request := bufio.NewReader(conn), []byte(nil)
	err = conn.SetDeadline(end.Add(10 * time.Second))
	head, body := "GET /api/v1/hardware/412 HTTP/1.1\r\n", []byte(nil)
	if l.post != nil {
		body = l.post.body
		head = fmt.Sprintf("POST /api/v1/software HTTP/1.1\r\nContent-Type: %s\r\nContent-Length: %d\r\n", l.post.contentType, len(body))
	}
	head += "Host: api.test\r\nUser-Agent: bench\r\nAccept: application/json\r\nAuthorization: Bearer "
	for began := time.Now(); err == nil && began.Before(end); {
		request = append(request[:0], head...)
		request = append(append(request, l.token(l.sent.Add(1))...), "\r\n\r\n"...)
		if _, err = (&net.Buffers{request, body}).WriteTo(conn); err == nil {
			err = readAnswer(answers, l.status)
		}
		now := time.Now()
		if now.After(start) && now.Before(end) {
			times = append(times, now.Sub(began))
		}
		began = now
	}
	return times, err
}

func readAnswer(r *bufio.Reader, status string) error {
	line, err := r.ReadSlice('\n')
	if err == nil && !bytes.HasPrefix(line, []byte("HTTP/1.1 "+status)) {
		return fmt.Errorf("got %q, want %s", line, status)
	}
	var length int
	for err == nil && len(line) > 2 {
		if value, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
			length, _ = strconv.Atoi(string(bytes.TrimSpace(value))) // a wrong one fails the next answer
		}
		line, err = r.ReadSlice('\n')
	}
	if err == nil {
		_, err = r.Discard(length)
	}
	return err
}

func (l *load) String() string {
	return fmt.Sprintf("%.0f/s, p99 %.1f ms", l.rates.median(), l.p99.median())
}
