package routes

import (
	"fmt"
	"slices"

	"gatepost/internal/base/field"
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
	if slices.ContainsFunc(transportHeaders, func(taken string) bool { return field.SameHeader(name, taken) }) || IsOverrideHeader(name) {
		return fmt.Errorf("the header %s tells servers how to handle a request: choose another", name)
	}
	return nil
}
