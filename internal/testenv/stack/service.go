package stack

import (
	"io"
	"net/http"

	"gatepost/internal/testenv"
)

// Service is a running "gatepost relay" or "gatepost admin".
type Service struct {
	*testenv.Process
	// URL is where it listens, without a trailing slash.
	URL string
}

// Relay starts a relay and returns once it is ready.
func (s *Stack) Relay(flags ...string) *Service {
	s.tb.Helper()
	return s.Serve("relay", flags...)
}

// Serve starts a gatepost command that listens, on a free port, and returns
// once its /readyz answers 200.
func (s *Stack) Serve(command string, flags ...string) *Service {
	s.tb.Helper()
	addr := testenv.FreeAddr(s.tb)
	service := &Service{
		Process: s.Start("gatepost", append([]string{command, "--listen", addr}, flags...)...),
		URL:     "http://" + addr,
	}
	service.Await("the "+command+" to be ready", func() bool {
		status, _ := service.Get("/readyz")
		return status == http.StatusOK
	})
	return service
}

var probe = &http.Client{Timeout: testenv.Patience, Transport: &http.Transport{DisableKeepAlives: true}}

// Get fetches a path such as /metrics. Without a whole answer, the status is 0
// and the body is the error.
func (s *Service) Get(path string) (status int, body string) {
	res, err := probe.Get(s.URL + path)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = res.Body.Close() }()
	text, err := io.ReadAll(res.Body)
	if err != nil {
		return 0, err.Error()
	}
	return res.StatusCode, string(text)
}
