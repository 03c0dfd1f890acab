package message

import (
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// The limits of a subscription's own headers.
const MaxHeaders, MaxHeaderBytes = 20, 8 << 10

// Hidden stands in the log for the value of a subscription's own header.
const Hidden = "[hidden]"

// The headers of Standard Webhooks, in Go's canonical spelling.
const (
	StandardIDHeader        = "Webhook-Id"
	StandardTimestampHeader = "Webhook-Timestamp"
	StandardSignatureHeader = "Webhook-Signature"
)

// reservedHeaders are Gatepost's own, or change how the request is read.
var reservedHeaders = []string{
	"Accept-Encoding", "Connection", "Expect", "Host", "Keep-Alive", "Te", "Trailer", "Transfer-Encoding", "Upgrade", "User-Agent",
}

// ParseHeaders reads lines such as "Authorization: Basic …" and skips blank
// ones. Its errors quote no value, and no line that may be one.
func ParseHeaders(p *profile.Profile, lines []string) (headers []Header, err error) {
	var size int
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			continue
		}
		name, value, found := strings.Cut(line, ":")
		h := Header{Name: http.CanonicalHeaderKey(strings.TrimSpace(name)), Value: strings.TrimSpace(value)}
		switch size += len(line); {
		case !found || !httpguts.ValidHeaderFieldName(h.Name) || h.Value == "" || !httpguts.ValidHeaderFieldValue(h.Value):
			return nil, field.Errorf("headers", "number %d is not one line of the form Name: value", i+1)
		case reserved(p, h.Name):
			return nil, field.Errorf("headers", "%s belongs to Gatepost or to HTTP itself, and cannot be set", field.Quote(h.Name))
		case slices.ContainsFunc(headers, func(other Header) bool { return other.Name == h.Name }):
			return nil, field.Errorf("headers", "%s is given twice", field.Quote(h.Name))
		case len(headers) == MaxHeaders || size > MaxHeaderBytes:
			return nil, field.Errorf("headers", "there may be %d, of %d bytes in all", MaxHeaders, MaxHeaderBytes)
		}
		headers = append(headers, h)
	}
	return headers, nil
}

// reserved goes by how a receiver's framework may read a name, so that
// X_Itam_Event cannot stand in for X-Itam-Event.
func reserved(p *profile.Profile, name string) bool {
	starts := func(prefix string) bool {
		return len(name) >= len(prefix) && field.SameHeader(name[:len(prefix)], prefix)
	}
	ours := append([]string{p.HeaderPrefix + "Event", p.HeaderPrefix + "Signature", p.HeaderPrefix + "Delivery"}, reservedHeaders...)
	return starts("Webhook-") || starts("Content-") || starts("Proxy-") ||
		slices.ContainsFunc(ours, func(own string) bool { return field.SameHeader(name, own) })
}

// JoinHeaders returns headers as one text, to be encrypted.
func JoinHeaders(headers []Header) string {
	var text strings.Builder
	for _, h := range headers {
		text.WriteString(h.Name + ":" + h.Value + "\n")
	}
	return text.String()
}

// SplitHeaders reverses JoinHeaders.
func SplitHeaders(text string) (headers []Header) {
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		headers = append(headers, Header{name, value})
	}
	return headers
}
