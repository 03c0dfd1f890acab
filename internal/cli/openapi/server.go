package openapi

import (
	"errors"
	"fmt"
	"strings"

	"gatepost/internal/base/field"
)

// server is an address at which the API is served. Only its path matters here.
type server struct {
	URL       string `json:"url"`
	Variables map[string]struct {
		Default *scalar `json:"default"`
	} `json:"variables"`
}

// basePath returns the path that the nearest list of servers agrees on.
func (d *document) basePath(nearestFirst ...[]*server) (string, error) {
	for _, servers := range nearestFirst {
		var bases []string
		for _, s := range servers {
			base, err := s.path()
			if err != nil {
				return "", err
			}
			if bases = append(bases, base); base != bases[0] {
				return "", fmt.Errorf("the servers have different base paths, %s and %s: choose with --base-path", field.Quote(bases[0]+"/"), field.Quote(base+"/"))
			}
		}
		if len(bases) > 0 {
			return bases[0], nil
		}
	}
	return d.BasePath, nil
}

// path fills in the variables' defaults. A variable without one stays in the
// path, where it is treated as a parameter.
func (s *server) path() (string, error) {
	if s == nil {
		return "", errors.New("a server is empty: remove it, or give --base-path")
	}
	var pairs []string
	for name, variable := range s.Variables {
		if variable.Default != nil {
			pairs = append(pairs, "{"+name+"}", string(*variable.Default))
		}
	}
	address := strings.NewReplacer(pairs...).Replace(s.URL)
	if scheme, rest, found := strings.Cut(address, "//"); found && !strings.Contains(scheme, "/") {
		_, address, _ = strings.Cut(rest, "/")
		address = "/" + address
	}
	if address != "" && address[0] != '/' {
		return "", fmt.Errorf("the server %s has no clear base path: give --base-path", field.Quote(s.URL))
	}
	return strings.TrimRight(address, "/"), nil
}
