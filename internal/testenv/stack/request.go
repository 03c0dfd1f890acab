package stack

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"time"

	"gatepost/internal/testenv"
)

// chunkSize is not a power of two, so that chunks do not line up with buffers.
const chunkSize = 10_000

// Request is an HTTP/1.1 request that is sent byte for byte as written, where
// an HTTP client would tidy or refuse it.
type Request struct {
	Method  string   // Default: GET.
	Target  string   // The path and query.
	Host    string   // Default: the address dialled.
	Token   string   // Sent as a bearer token unless empty.
	Headers []string // Whole lines, such as "Accept: text/csv".
	// Body is sent with its Content-Length, unless it is empty. All of it is
	// written before the answer is read, as simple clients do.
	Body string
	// Chunked sends the body in chunks, with no Content-Length.
	Chunked bool
}

// Response is a gateway's answer.
type Response struct {
	Status int
	Header http.Header
	Body   string
	// Raw is the answer as it came off the wire.
	Raw string
	// Forwarded is what an [Upstream] received, or nil if none answered.
	Forwarded *Echo
}

// Get sends a GET with a bearer token, or with none if token is empty.
func (g *Gateway) Get(target, token string) Response {
	g.tb.Helper()
	return g.Do(Request{Target: target, Token: token})
}

// Do sends req on a new connection, and fails the test if no answer comes.
func (g *Gateway) Do(req Request) Response {
	g.tb.Helper()
	res, err := req.Send(g.Addr)
	if err != nil {
		g.tb.Fatalf("requesting %s: %v", req.Target, err)
	}
	return res
}

// Send sends the request to addr on a new connection.
func (r Request) Send(addr string) (Response, error) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = conn.Close() }()
	return r.SendOn(conn)
}

// SendOn sends the request on an idle connection and leaves that open.
func (r Request) SendOn(conn net.Conn) (Response, error) {
	r.Method = cmp.Or(r.Method, http.MethodGet)
	r.Host = cmp.Or(r.Host, conn.RemoteAddr().String())
	if err := conn.SetDeadline(time.Now().Add(testenv.Patience)); err != nil {
		return Response{}, err
	}
	if _, err := conn.Write(r.bytes()); err != nil {
		return Response{}, err
	}
	return readResponse(conn, r.Method)
}

func (r Request) bytes() []byte {
	wire := fmt.Appendf(nil, "%s %s HTTP/1.1\r\nHost: %s\r\n", r.Method, r.Target, r.Host)
	if r.Token != "" {
		wire = fmt.Appendf(wire, "Authorization: Bearer %s\r\n", r.Token)
	}
	for _, line := range r.Headers {
		wire = fmt.Appendf(wire, "%s\r\n", line)
	}
	switch {
	case r.Chunked:
		wire = append(wire, "Transfer-Encoding: chunked\r\n\r\n"...)
		for chunk := range slices.Chunk([]byte(r.Body), chunkSize) {
			wire = fmt.Appendf(wire, "%x\r\n%s\r\n", len(chunk), chunk)
		}
		return append(wire, "0\r\n\r\n"...)
	case r.Body != "":
		wire = fmt.Appendf(wire, "Content-Length: %d\r\n", len(r.Body))
	}
	return fmt.Appendf(wire, "\r\n%s", r.Body)
}

func readResponse(conn io.Reader, method string) (Response, error) {
	var raw bytes.Buffer
	res, err := http.ReadResponse(bufio.NewReader(io.TeeReader(conn, &raw)), &http.Request{Method: method})
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = res.Body.Close() }()
	body, err := io.ReadAll(res.Body)
	if err != nil {
		return Response{}, err
	}
	answer := Response{Status: res.StatusCode, Header: res.Header, Body: string(body), Raw: raw.String()}
	if echo := res.Header.Get(echoHeader); echo != "" {
		err = json.Unmarshal([]byte(echo), &answer.Forwarded)
	}
	return answer, err
}
