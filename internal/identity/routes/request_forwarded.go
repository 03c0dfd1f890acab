package routes

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// Forwarded is the request that a proxy asks about.
type Forwarded struct {
	Method string
	URL    *url.URL
	// Host is empty if the proxy did not say.
	Host string
	// HasBody is known only if the proxy sets X-Original-Body.
	HasBody bool
}

// ReadForwarded reads the headers of a forward-auth request. A proxy overwrites
// one family of them and passes on whatever a client wrote in the other, so all
// values must agree. The error quotes none.
func ReadForwarded(header http.Header, needHost bool) (Forwarded, error) {
	method, err := agreed(header, "Method", true)
	if err != nil {
		return Forwarded{}, err
	}
	target, err := agreed(header, "Uri", true)
	if err != nil {
		return Forwarded{}, err
	}
	u, err := url.ParseRequestURI(target)
	if err != nil || !strings.HasPrefix(target, "/") {
		return Forwarded{}, errors.New("the forwarded URI is not a valid path and query")
	}
	host, err := agreed(header, "Host", needHost)
	body := header.Get("X-Original-Body")
	return Forwarded{Method: method, URL: u, Host: host, HasBody: body != "" && body != "0"}, err
}

func agreed(header http.Header, part string, required bool) (string, error) {
	forwarded, original := "X-Forwarded-"+part, "X-Original-"+part
	switch values := slices.Compact(slices.Concat(header[forwarded], header[original])); {
	case len(values) > 1:
		return "", fmt.Errorf("the values of %s and %s disagree", forwarded, original)
	case len(values) == 1 && values[0] != "":
		return values[0], nil
	case required:
		return "", fmt.Errorf("the proxy must set %s or %s", forwarded, original)
	}
	return "", nil
}
