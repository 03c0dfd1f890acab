package guard

import (
	"net/http"
	"slices"
	"strings"
)

// RemoveHTTPUpgrade removes a client's offer to go on with another version of HTTP,
// such as Upgrade: h2c. If the app took it up, the gateway would pass all further
// requests on that connection without seeing them. WebSockets are not affected.
func RemoveHTTPUpgrade(header http.Header) {
	values := header["Upgrade"]
	if len(values) == 0 {
		return
	}
	offers := strings.Split(strings.Join(values, ","), ",")
	if !slices.ContainsFunc(offers, carriesHTTP) {
		return
	}
	header.Del("HTTP2-Settings")
	if rest := strings.Trim(strings.Join(slices.DeleteFunc(offers, carriesHTTP), ","), ", \t"); rest != "" {
		header.Set("Upgrade", rest)
	} else {
		header.Del("Upgrade")
	}
}

// carriesHTTP recognises h2c with its drafts, h2, HTTP/2.0, and TLS/1.2 of RFC 2817.
// It looks anywhere in the offer, as some servers do.
func carriesHTTP(offer string) bool {
	offer = strings.ToLower(strings.TrimSpace(offer))
	name, _, _ := strings.Cut(offer, "/")
	return strings.Contains(offer, "h2c") || name == "h2" || name == "http" || name == "tls"
}
