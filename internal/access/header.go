package access

import (
	"fmt"
	"slices"

	"gatepost/internal/field"
)

const maxHeaderName = 64

// transportHeaders tell servers how to carry or read a request.
var transportHeaders = []string{
	"Connection", "Content-Encoding", "Content-Length", "Content-Type", "Expect", "Host", "Keep-Alive",
	"Proxy-Authorization", "Proxy-Connection", "TE", "Trailer", "Transfer-Encoding", "Upgrade",
	"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Method", "X-Forwarded-Proto", "X-Forwarded-Uri",
	"X-Original-Body", "X-Original-Host", "X-Original-Method", "X-Original-Uri",
}

// CheckOwnHeader checks the name of a header that an operator wants the gateway
// to take over, and so to remove from clients' requests.
func CheckOwnHeader(name string) error {
	if !field.Word(name, "-_", maxHeaderName) {
		return fmt.Errorf("the header name %s must be 1 to %d of letters, digits, - and _", field.Quote(name), maxHeaderName)
	}
	if slices.ContainsFunc(transportHeaders, func(taken string) bool { return SameHeader(name, taken) }) || IsOverrideHeader(name) {
		return fmt.Errorf("the header %s tells servers how to handle a request: choose another", name)
	}
	return nil
}

// SameHeader reports whether an app could take two header names for one. CGI
// and its heirs ignore case and turn punctuation into underscores.
func SameHeader(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if foldHeaderByte(a[i]) != foldHeaderByte(b[i]) {
			return false
		}
	}
	return true
}

func foldHeaderByte(c byte) byte {
	if c = lowerASCII(c); 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
		return c
	}
	return '-'
}
