package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"gatepost/admin/internal/backend"
	"gatepost/internal/caller"
	"gatepost/internal/identity/guard"
)

const (
	basePath = "/api/v1"
	jsonType = "application/json"
)

// operation declares a route, who may call it, and how it is documented.
type operation struct {
	id, tag, method, path string
	// right must have an ability: there is no way to route an open operation. It is
	// checked here before the body is read, and again by the service.
	right            caller.Right
	summary, details string
	// status is that of success. Zero means 200.
	status int
	// alternative is a second status of success; see chooser.
	alternative int
	// conflict says when the answer is 409. Empty means never.
	conflict string

	body *huma.RequestBody
}

// chooser is a result that decides between an operation's two statuses.
type chooser interface{ status() int }

// none stands for no parameters, or no result.
type none struct{}

// byID is the parameter of an operation on one record.
type byID struct {
	ID string `path:"id" doc:"The record's id"`
}

// call is an authorised request.
type call struct {
	*backend.Services
	by caller.Caller
	w  http.ResponseWriter
	r  *http.Request
	// recheck asks the guard again, and returns its refusal if there is one now.
	recheck func() error
}

type callKey struct{}

type reply[R any] struct {
	Status int
	Body   R
}

// route serves an operation with parameters P and a result R.
func route[P, R any](s *server, op operation, handle func(context.Context, *call, *P) (R, error)) {
	op.status = cmp.Or(op.status, http.StatusOK)
	spec := s.describe(op)
	huma.Register(s.api, spec, func(ctx context.Context, params *P) (*reply[R], error) {
		result, err := handle(ctx, callOf(ctx), params)
		if err != nil {
			return nil, s.explain(ctx, op, err)
		}
		if op.status == http.StatusNoContent {
			return nil, nil //nolint:nilnil // how huma is told to write no body
		}
		if chosen, ok := any(result).(chooser); ok {
			return &reply[R]{chosen.status(), result}, nil
		}
		return &reply[R]{op.status, result}, nil
	})
	doc := s.api.OpenAPI()
	describeResponses(doc, op, spec.Responses)
	for _, documented := range operationsOf(doc.Paths[spec.Path]) {
		if documented.OperationID == op.id {
			documented.RequestBody = op.body // only now, or huma would read the body itself
		}
	}
	s.methods[spec.Path] = append(s.methods[spec.Path], op.method)
}

// routeWithBody is route for an operation that takes the JSON object B.
func routeWithBody[P, B, R any](s *server, op operation, handle func(context.Context, *call, *P, B) (R, error)) {
	doc := s.api.OpenAPI()
	schema := schemaOf[B](doc)
	op.body = &huma.RequestBody{Required: len(resolve(doc, schema).Required) > 0, Content: jsonContent(schema)}
	route(s, op, func(ctx context.Context, c *call, params *P) (result R, err error) {
		var body B
		if err := readBody(c.w, c.r, reflect.ValueOf(&body).Elem()); err != nil {
			return result, err
		}
		// A body can be held back until after the token has been revoked.
		if err := c.recheck(); err != nil {
			return result, err
		}
		return handle(ctx, c, params, body)
	})
}

func (s *server) describe(op operation) huma.Operation {
	if op.right.Ability == "" {
		panic(fmt.Sprintf("api: operation %s declares no ability", op.id))
	}
	abilities := op.right.Abilities(s.Profile)
	var security []map[string][]string
	for _, ability := range abilities {
		security = append(security, map[string][]string{bearerScheme: {ability}})
	}
	return huma.Operation{
		OperationID: op.id, Tags: []string{op.tag}, Method: op.method, Path: basePath + op.path,
		Summary: op.summary, Description: op.details, DefaultStatus: op.status,
		Responses:   map[string]*huma.Response{strconv.Itoa(op.status): {}},
		Security:    security,
		Extensions:  map[string]any{abilityKey: abilities[0], adminKey: !op.right.AnyRole},
		Middlewares: huma.Middlewares{s.authorize(op)},
	}
}

// authorize runs before any parameter or byte of the body is read.
func (s *server) authorize(op operation) func(huma.Context, func(huma.Context)) {
	var roles []string
	if !op.right.AnyRole {
		roles = append([]string{}, s.Profile.AdminRoles...) // never nil, which would admit every role
	}
	abilities := op.right.Abilities(s.Profile)
	anyOf := strings.Join(abilities, "|")
	check := func(req guard.Request) guard.Decision {
		d := s.Guard.CheckAbility(req, anyOf)
		d.Ability = abilities[0] // the one that a refusal names
		return d
	}
	return func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		req := s.guardRequest(r)
		req.Roles, req.RolesFrom = roles, s.Profile.Origin
		decision := check(req)
		s.Decided(decision.Outcome)
		if decision.Outcome.Refused() {
			s.refuser.Refuse(w, req, decision)
			return
		}
		decision.SetQuota(w.Header())
		token := &decision.Identity.Token
		by := caller.Caller{
			Kind: caller.Token, Workspace: token.Workspace, Name: "owner:" + token.OwnerID + " token:" + token.ID,
			Role: decision.Identity.Owner.Role, Abilities: token.Abilities,
		}
		if req.Client.IsValid() {
			by.Address = req.Client.String()
		}
		c := &call{Services: s.Services, by: by, w: w, r: r}
		c.recheck = func() error {
			req.Again = true
			again := check(req)
			if again.Outcome.Refused() {
				w.Header().Set("WWW-Authenticate", `Bearer realm="api"`)
				return newProblem(again.Status(), again.Message())
			}
			c.by.Role = again.Identity.Owner.Role
			return nil
		}
		next(huma.WithValue(ctx, callKey{}, c))
	}
}

func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call) // authorize has always set it
	return c
}

// withID is the handler for a method of a service that takes nothing but an id.
func withID[T, V any](method func(context.Context, caller.Caller, string) (T, error), view func(T) V) func(context.Context, *call, *byID) (V, error) {
	return func(ctx context.Context, c *call, p *byID) (V, error) {
		record, err := method(ctx, c.by, p.ID)
		return view(record), err
	}
}
