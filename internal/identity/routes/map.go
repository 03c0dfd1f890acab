package routes

import (
	"fmt"
	"slices"
	"strings"
)

// RouteMap finds the rule for a request, at a cost that depends on the length
// of the path and not on the number of rules. It is safe for concurrent use.
//
// Among the rules that match both method and path, paths are compared from the
// left, and the first difference decides as compareSegments says. Between equal
// paths a named method wins, then GET standing in for HEAD, then *. The order in
// which the rules were given never matters.
type RouteMap struct {
	root routeNode
}

type routeNode struct {
	literals map[string]*routeNode
	// wildcards has the segments with a *, the most specific first.
	wildcards []wildcardNode
	exact     methodTable // rules whose path ends here
	subtree   methodTable // rules whose path goes on with **
}

type wildcardNode struct {
	segment string
	*routeNode
}

type methodTable [len(routeMethods)]*Route

// NewRouteMap checks and compiles routes. checkAbility refuses an ability that does
// not exist; if it is nil, any is accepted. An error starts with the Source
// of the rule at fault.
func NewRouteMap(routes []Route, checkAbility func(string) error) (*RouteMap, error) {
	m := new(RouteMap)
	for _, route := range routes {
		if err := m.add(&route, checkAbility); err != nil {
			return nil, fmt.Errorf("%s: %w", route.Source, err)
		}
	}
	return m, nil
}

func (m *RouteMap) add(route *Route, checkAbility func(string) error) error {
	slots, err := route.methodSlots()
	if err != nil {
		return err
	}
	if route.segments, err = parsePattern(route.Path); err != nil {
		return fmt.Errorf("path %q %w", route.Path, err)
	}
	if err := route.checkAbility(checkAbility); err != nil {
		return err
	}
	table := m.root.table(route.segments)
	for _, slot := range slots {
		if other := table[slot]; other != nil {
			return fmt.Errorf("rule %q ties with %q (%s) for method %s: remove one or make it more specific",
				route, other, other.Source, routeMethods[slot])
		}
		table[slot] = route
	}
	return nil
}

// table returns the place for rules with the given path, making it if need be.
func (n *routeNode) table(segments []string) *methodTable {
	for _, segment := range segments {
		switch {
		case segment == "**":
			return &n.subtree
		case strings.Contains(segment, "*"):
			i, found := slices.BinarySearchFunc(n.wildcards, segment, func(w wildcardNode, s string) int { return compareSegments(w.segment, s) })
			if !found {
				n.wildcards = slices.Insert(n.wildcards, i, wildcardNode{segment, new(routeNode)})
			}
			n = n.wildcards[i].routeNode
		default:
			if n.literals == nil {
				n.literals = make(map[string]*routeNode)
			}
			if n.literals[segment] == nil {
				n.literals[segment] = new(routeNode)
			}
			n = n.literals[segment]
		}
	}
	return &n.exact
}

// Match returns the most specific rule for a method and a decoded path that has
// passed CheckPath, or nil if the route is not in the map.
func (m *RouteMap) Match(method, path string) *Route {
	return m.root.match(max(methodSlot(method), slotAny), strings.TrimPrefix(path, "/"))
}

func (n *routeNode) match(slot int, path string) *Route {
	if n == nil {
		return nil
	}
	var route *Route
	if path == "" {
		route = n.exact.match(slot)
	} else {
		name, rest := nextSegment(path)
		route = n.literal(name).match(slot, rest)
		for i := 0; route == nil && i < len(n.wildcards); i++ {
			if w := n.wildcards[i]; segmentMatches(w.segment, name) {
				route = w.match(slot, rest)
			}
		}
	}
	if route == nil {
		route = n.subtree.match(slot)
	}
	return route
}

func (n *routeNode) literal(name string) *routeNode {
	if len(n.literals) == 0 || len(name) > maxRouteSegmentBytes {
		return nil
	}
	var buf [maxRouteSegmentBytes]byte
	return n.literals[string(appendLowerASCII(buf[:0], name))]
}

func (t *methodTable) match(slot int) *Route {
	switch {
	case t[slot] != nil:
		return t[slot]
	case slot == slotHead && t[slotGet] != nil:
		return t[slotGet]
	}
	return t[slotAny]
}
