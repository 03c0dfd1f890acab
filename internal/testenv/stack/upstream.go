package stack

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"

	"gatepost/internal/testenv"
)

// echoHeader carries the echo, because the answer to HEAD has no body.
const echoHeader = "X-Echo"

// Echo is a request as the upstream received it.
type Echo struct {
	Method string
	Target string
	Header http.Header
	// BodySHA256 is the body's digest in lower-case hex.
	BodySHA256 string
}

// Upstream stands in for the app. It answers 200 to everything and tells what
// it received in [Response.Forwarded].
type Upstream struct {
	// URL is the value for GATEPOST_UPSTREAM.
	URL string

	requests atomic.Int64
}

// NewUpstream starts an upstream on loopback.
func NewUpstream(tb testenv.TB) *Upstream {
	u := &Upstream{}
	server := httptest.NewServer(http.HandlerFunc(u.serve))
	tb.Cleanup(server.Close)
	u.URL = server.URL
	return u
}

// Requests returns how many requests have arrived.
func (u *Upstream) Requests() int { return int(u.requests.Load()) }

func (u *Upstream) serve(w http.ResponseWriter, r *http.Request) {
	u.requests.Add(1)
	digest := sha256.New()
	if _, err := io.Copy(digest, r.Body); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	echo, err := json.Marshal(Echo{
		Method: r.Method, Target: r.RequestURI, Header: r.Header, BodySHA256: hex.EncodeToString(digest.Sum(nil)),
	})
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set(echoHeader, string(echo))
}
