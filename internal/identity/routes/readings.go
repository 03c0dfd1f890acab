package routes

import (
	"net/url"
	"strings"
)

// Router works out every way in which an app could route a request, and which
// rules those readings select. It is safe for concurrent use.
type Router struct {
	Routes *RouteMap
	// FormatSuffixes says what an ending such as .json means to the app.
	FormatSuffixes FormatSuffixes
	// AllowEncodedSlashes accepts %2F as RouteMap.MatchEncoded describes.
	AllowEncodedSlashes bool
}

// Demand returns the readings of a request for target under one method. original
// is what the client sent, if a rewrite may have led from there to a PHP script,
// and otherwise nil. An error says why the path is ambiguous, as with CheckPath.
func (r *Router) Demand(method string, target, original *url.URL) (Demand, error) {
	var d Demand
	if original != nil && rewroteToScript(original.Path, target.Path) {
		err := r.readRewritten(&d, method, target, original)
		return d, err
	}
	err := r.readURL(&d, method, target)
	return d, err
}

// match checks a URL, and returns its reading as it is written.
func (r *Router) match(method string, u *url.URL) (Reading, error) {
	if r.AllowEncodedSlashes && HasEncodedSlash(u) {
		route, path, err := r.Routes.MatchEncoded(method, u)
		return Reading{method, path, route}, err
	}
	if err := CheckPath(u); err != nil {
		return Reading{}, err
	}
	return r.reading(method, u.Path), nil
}

func (r *Router) reading(method, path string) Reading {
	return Reading{method, path, r.Routes.Match(method, path)}
}

func (r *Router) readURL(d *Demand, method string, u *url.URL) error {
	written, err := r.match(method, u)
	if err != nil {
		return err
	}
	if err := r.readPath(d, written); err != nil || written.Path == u.Path {
		return err
	}
	return r.readPath(d, r.reading(method, u.Path)) // with its encoded slashes decoded
}

func (r *Router) readPath(d *Demand, written Reading) error {
	if !strings.Contains(written.Path, ".") {
		d.add(written)
		return nil
	}
	r.readSuffixes(d, written)
	return r.readScripts(d, written)
}
