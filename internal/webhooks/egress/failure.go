package egress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"unicode"

	"gatepost/internal/webhooks/message"
)

const maxErrorLength = 400 // characters

// failure is an error whose outcome was settled where it arose, and whose text
// is fit to show to an admin.
type failure struct {
	outcome message.Outcome
	cause   string
}

func (f *failure) Error() string { return f.cause }

func refusal(format string, args ...any) error {
	return &failure{message.OutcomeRefused, fmt.Sprintf(format, args...)}
}

// refusalVia names the host that led to a refused address. Nil stays nil.
func refusalVia(host string, refused error) error {
	if refused == nil {
		return nil
	}
	return refusal("%s resolves to a refused address: %v", host, refused)
}

// dnsFailure leaves out the resolver's own text, which names internal servers.
func dnsFailure(host string, err error) error {
	var dnsErr *net.DNSError
	if err == nil || errors.As(err, &dnsErr) && dnsErr.IsNotFound {
		return &failure{message.OutcomeDNS, "DNS has no address for " + host}
	}
	return &failure{message.OutcomeDNS, "the DNS look-up of " + host + " failed"}
}

func tlsFailure(err error) error {
	if isTimeout(err) {
		return err
	}
	cause, ok := socketCause(err)
	if !ok {
		cause = strings.TrimPrefix(err.Error(), "tls: ")
	}
	return &failure{message.OutcomeTLS, "TLS handshake failed: " + cause}
}

// failed turns the error that ended an attempt into its result.
func (c *Client) failed(ctx context.Context, err error) Result {
	var known *failure
	switch {
	case errors.As(err, &known):
		return Result{Outcome: known.outcome, Error: printable(known.cause)}
	case errors.Is(ctx.Err(), context.Canceled):
		return Result{Outcome: message.OutcomeConnection, Error: "the attempt was cancelled"}
	case ctx.Err() != nil, isTimeout(err):
		return Result{Outcome: message.OutcomeTimeout, Error: fmt.Sprintf("no complete answer within %s", c.timeout)}
	}
	return Result{Outcome: message.OutcomeConnection, Error: connectionCause(err)}
}

// connectionCause never passes on net/http's text: that quotes what the
// receiver sent, which may be an echo of the URL's path.
func connectionCause(err error) string {
	if cause, ok := socketCause(err); ok {
		return cause
	}
	var opErr *net.OpError
	switch {
	case errors.As(err, &opErr):
		return printable("the connection failed: " + opErr.Err.Error())
	case strings.Contains(err.Error(), "headers exceeded"): // net/http gives it no type
		return fmt.Sprintf("the response headers exceed %d KiB", maxHeaderBytes>>10)
	case strings.Contains(err.Error(), "invalid header field"):
		return "a request header has an invalid name or value"
	}
	return "the receiver sent no valid HTTP/1.1 response"
}

// socketCause describes a socket's error without the local address.
func socketCause(err error) (cause string, ok bool) {
	var errno syscall.Errno
	switch {
	case errors.As(err, &errno):
		return errno.Error(), true
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the receiver closed the connection without answering", true
	}
	return "", false
}

func isTimeout(err error) bool {
	var netErr net.Error
	return errors.As(err, &netErr) && netErr.Timeout()
}

// printable makes one bounded line of valid UTF-8 from text that a receiver
// had a hand in, such as the names in its certificate.
func printable(text string) string {
	runes := []rune(text)
	if len(runes) > maxErrorLength {
		runes = append(runes[:maxErrorLength-1], '…')
	}
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = unicode.ReplacementChar
		}
	}
	return string(runes)
}
