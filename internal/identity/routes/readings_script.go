package routes

import (
	"errors"
	"net/url"
	"slices"
	"strings"
)

// A PHP app has one script, its front controller, that receives every request and
// routes on the rest of the path. So /index.php/api/users is the route /api/users.

const (
	scriptSuffix = ".php"
	indexScript  = "index.php"
	// maxScripts bounds the readings of one path.
	maxScripts = 8
)

var errManyScripts = errors.New("names too many PHP scripts")

// HasScript reports whether a decoded path may name a PHP script.
func HasScript(path string) bool {
	return strings.Contains(path, ".") && indexLower(path, scriptSuffix) >= 0
}

// script is a path cut around a script's name, as in /shop/, index.php and /orders.
type script struct{ dir, name, rest string }

// findScript returns the first script whose suffix starts at or after path[from].
func findScript(path string, from int) (s script, found bool) {
	i := indexLower(path[from:], scriptSuffix)
	if i < 0 {
		return script{}, false
	}
	start, end := strings.LastIndexByte(path[:from+i], '/')+1, from+i+len(scriptSuffix)
	return script{path[:start], path[start:end], path[end:]}, true
}

func (s script) isIndex() bool { return strings.EqualFold(s.name, indexScript) }

// isUsual reports whether the script has the name or the place of a front controller.
func (s script) isUsual() bool { return s.isIndex() || s.dir == "/" }

// routes lists what the script could take for its route, without a leading slash.
func (s script) routes() []string {
	attached, below, _ := strings.Cut(s.rest, "/")
	var routes []string
	if below != "" || attached == "" && s.isIndex() {
		routes = append(routes, below)
	}
	// Symfony needs no slash after the name: it routes /index.phpapi as /api.
	if attached != "" && attached[0] != ';' && s.isUsual() {
		routes = append(routes, s.rest)
	}
	return routes
}

// withoutScript returns a rule's path with the script taken out, if the rule names it.
func (s script) withoutScript(rule *Route) (segments []string, named bool) {
	i := strings.Count(s.dir, "/") - 1
	if rule == nil || i >= len(rule.segments) || !strings.Contains(rule.segments[i], scriptSuffix) {
		return nil, false
	}
	return slices.Concat(rule.segments[:i], rule.segments[i+1:]), true
}

// readScripts adds the readings of a path without each script that it names.
func (r *Router) readScripts(d *Demand, written Reading) error {
	for n, from := 0, 0; ; n++ {
		s, found := findScript(written.Path, from)
		if !found {
			return nil
		}
		if n == maxScripts {
			return errManyScripts
		}
		for _, route := range s.routes() {
			r.readScriptRoute(d, written, s, route)
		}
		from = len(s.dir) + len(s.name)
	}
}

func (r *Router) readScriptRoute(d *Demand, written Reading, s script, route string) {
	var inPlace Demand
	r.readSuffixes(&inPlace, r.reading(written.Method, s.dir+route))
	// A rule that names the script says what the route needs, unless the map has a
	// more specific rule for that route.
	if own, named := s.withoutScript(written.Route); named {
		d.includeIf(inPlace, func(rule *Route) bool { return rule != nil && morePrecise(rule.segments, own) })
		return
	}
	d.Include(inPlace)
	// Some servers hand the app only what follows the script, wherever that stands.
	if s.dir != "/" && route != "" {
		var fromRoot Demand
		r.readSuffixes(&fromRoot, r.reading(written.Method, "/"+route))
		d.includeIf(fromRoot, func(rule *Route) bool { return rule != nil })
	}
}

// rewroteToScript tells a rewrite that hands a request to a script from one that
// only strips a prefix off a path such as /v2/files/a.php. For a script at the root
// the two can look alike.
func rewroteToScript(original, target string) bool {
	s, found := findScript(target, 0)
	return found && original != target && (!strings.HasSuffix(original, target) || s.dir == "/" || s.isIndex() && strings.HasPrefix(original, s.dir))
}

// readRewritten reads a request that try_files or rewrite has handed to a script.
// PHP still routes on the path that the client sent.
func (r *Router) readRewritten(d *Demand, method string, target, original *url.URL) error {
	written, err := r.match(method, target)
	if err != nil {
		return err
	}
	var sent Demand
	if err := r.readURL(&sent, method, original); err != nil {
		return err
	}
	s, _ := findScript(written.Path, 0)
	_, named := s.withoutScript(written.Route)
	switch {
	case named && written.Route.NeedsToken(), !s.isIndex() && strings.HasSuffix(original.Path, target.Path):
		// The script's own rule stands in for the routes that have none.
		d.add(written)
		d.includeIf(sent, func(rule *Route) bool { return rule != nil })
	case named || !s.isIndex() || !strings.HasPrefix(original.Path, s.dir):
		d.Include(sent)
		d.add(written)
	default:
		// The front controller is only the way to the route, and needs no rule.
		d.Include(sent)
	}
	if s.rest == "" {
		return nil
	}
	return r.readScripts(d, written)
}
