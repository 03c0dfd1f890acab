package identity

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/routes"
)

const (
	// RouteMapRefresh is how often a handler publishes its route map.
	RouteMapRefresh = time.Minute

	routeMapLife     = 3 * RouteMapRefresh
	maxPublishers    = 1000
	maxRouteMapBytes = 4 << 20
)

// ErrRouteMapSize means that a route map is too large to publish.
var ErrRouteMapSize = fmt.Errorf("the route map is over the limit of %d bytes", maxRouteMapBytes)

// RouteMap is what a gateway's handler decides by. It is published for people
// to consult; no gateway reads it.
type RouteMap struct {
	// Workspace is a slug, or a template with placeholders.
	Workspace           string               `json:"workspace"`
	Mode                string               `json:"mode,omitempty"`
	AllowPreflight      bool                 `json:"allow_preflight,omitempty"`
	AllowEncodedSlashes bool                 `json:"allow_encoded_slashes,omitempty"`
	FormatSuffixes      []string             `json:"format_suffixes,omitempty"`
	TokenFrom           []routes.TokenSource `json:"token_from,omitempty"`
	// AppHeaders has only the names, as a value may hold a secret.
	AppHeaders []string `json:"app_headers,omitempty"`
	// Profile is the fingerprint of the handler's profile.
	Profile string         `json:"profile"`
	Routes  []routes.Route `json:"routes"`
	// Handlers is how many running handlers have this very map.
	Handlers int `json:"-"`
}

// Serves reports whether the handler can accept tokens of the workspace.
func (m *RouteMap) Serves(workspace string) bool {
	return m.Workspace == workspace || strings.Contains(m.Workspace, "{")
}

// encode names a map by its content, so that equal ones are stored once.
func (m *RouteMap) encode() (digest string, body []byte) {
	body, _ = json.Marshal(m) // text and booleans always encode
	sum := sha256.Sum256(body)
	return fmt.Sprintf("%x", sum[:16]), body
}

// PublishRouteMap says that the named handler uses m, for the next few minutes.
func (s *GatewayStore) PublishRouteMap(ctx context.Context, handler string, m *RouteMap) error {
	digest, body := m.encode()
	if len(body) > maxRouteMapBytes {
		return ErrRouteMapSize
	}
	now, err := s.db.Now(ctx)
	if err != nil {
		return err
	}
	_, err = s.db.Client.Pipelined(ctx, func(p redis.Pipeliner) error {
		p.Set(ctx, s.key.routeMap(digest), body, routeMapLife)
		p.ZAdd(ctx, s.key.routeMaps(), redis.Z{Score: float64(now.Unix()), Member: digest + " " + handler})
		p.ZRemRangeByRank(ctx, s.key.routeMaps(), 0, -maxPublishers-1)
		p.Expire(ctx, s.key.routeMaps(), routeMapLife)
		return nil
	})
	return s.db.Err(err)
}

// WithdrawRouteMap says that the named handler has stopped using m.
func (s *GatewayStore) WithdrawRouteMap(ctx context.Context, handler string, m *RouteMap) error {
	digest, _ := m.encode()
	return s.db.Err(s.db.Client.ZRem(ctx, s.key.routeMaps(), digest+" "+handler).Err())
}

// RouteMaps returns the distinct maps of the running handlers, in a stable order.
func (s *GatewayStore) RouteMaps(ctx context.Context) ([]RouteMap, error) {
	now, err := s.db.Now(ctx)
	if err != nil {
		return nil, err
	}
	since := strconv.FormatInt(now.Add(-routeMapLife).Unix(), 10)
	members, err := s.db.Client.ZRangeByScore(ctx, s.key.routeMaps(), &redis.ZRangeBy{Min: since, Max: "+inf"}).Result()
	if err != nil {
		return nil, s.db.Err(err)
	}
	handlers := map[string]int{}
	for _, member := range members {
		digest, _, _ := strings.Cut(member, " ")
		handlers[s.key.routeMap(digest)]++
	}
	names := slices.Sorted(maps.Keys(handlers))
	bodies, err := s.db.GetAll(ctx, s.db.Client, names)
	var all []RouteMap
	for i, body := range bodies {
		if m := (RouteMap{Handlers: handlers[names[i]]}); json.Unmarshal([]byte(body), &m) == nil { // or it has just expired
			all = append(all, m)
		}
	}
	return all, err
}
