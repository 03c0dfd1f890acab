package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"reflect"
	"strconv"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"gatepost/internal/ops"
	"gatepost/internal/store"
)

const (
	basePath = "/api/v1"
	jsonType = "application/json"
)

// operation declares a route, who may call it, and how it is documented.
type operation struct {
	id, tag, method, path string
	// ability is required: there is no way to route an open operation.
	ability string
	// anyRole lifts the demand that the token's owner is an admin.
	anyRole          bool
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
	scope *ops.Scope
	w     http.ResponseWriter
	r     *http.Request
	// recheck asks the guard again, and returns its refusal if there is one now.
	recheck func() error
}

type callKey struct{}

type reply[R any] struct {
	Status int
	Body   R
}

// route serves an operation with parameters P and a result R.
func route[P, R any](s *server, op operation, handle func(context.Context, *ops.Scope, *P) (R, error)) {
	op.status = cmp.Or(op.status, http.StatusOK)
	spec := s.describe(op)
	huma.Register(s.api, spec, func(ctx context.Context, params *P) (*reply[R], error) {
		result, err := handle(ctx, callOf(ctx).scope, params)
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
func routeWithBody[P, B, R any](s *server, op operation, handle func(context.Context, *ops.Scope, *P, B) (R, error)) {
	doc := s.api.OpenAPI()
	schema := schemaOf[B](doc)
	op.body = &huma.RequestBody{Required: len(resolve(doc, schema).Required) > 0, Content: jsonContent(schema)}
	route(s, op, func(ctx context.Context, scope *ops.Scope, params *P) (result R, err error) {
		var body B
		c := callOf(ctx)
		if err := readBody(c.w, c.r, reflect.ValueOf(&body).Elem()); err != nil {
			return result, err
		}
		// A body can be held back until after the token has been revoked.
		if err := c.recheck(); err != nil {
			return result, err
		}
		return handle(ctx, scope, params, body)
	})
}

func (s *server) describe(op operation) huma.Operation {
	if op.ability == "" {
		panic(fmt.Sprintf("api: operation %s declares no ability", op.id))
	}
	return huma.Operation{
		OperationID: op.id, Tags: []string{op.tag}, Method: op.method, Path: basePath + op.path,
		Summary: op.summary, Description: op.details, DefaultStatus: op.status,
		Responses:   map[string]*huma.Response{strconv.Itoa(op.status): {}},
		Security:    []map[string][]string{{bearerScheme: {op.ability}}},
		Extensions:  map[string]any{abilityKey: op.ability, adminKey: !op.anyRole},
		Middlewares: huma.Middlewares{s.authorize(op)},
	}
}

// authorize runs before any parameter or byte of the body is read.
func (s *server) authorize(op operation) func(huma.Context, func(huma.Context)) {
	var roles []string
	if !op.anyRole {
		roles = append([]string{}, s.Ops.Profile.AdminRoles...) // never nil, which would admit every role
	}
	return func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		req := s.guardRequest(r)
		req.Roles = roles
		decision := s.Guard.Authorize(req, op.ability)
		s.Decided(decision.Outcome)
		if decision.Outcome.Refused() {
			s.refuser.Refuse(w, req, decision)
			return
		}
		decision.SetQuota(w.Header())
		token := &decision.Identity.Token
		actor := store.Actor{Name: "owner:" + token.OwnerID + " token:" + token.ID}
		if req.Client.IsValid() {
			actor.Address = req.Client.String()
		}
		scope, err := s.Ops.In(token.Workspace, actor)
		if err != nil {
			s.explain(r.Context(), op, err).write(w)
			return
		}
		recheck := func() error {
			req.Again = true
			if again := s.Guard.Authorize(req, op.ability); again.Outcome.Refused() {
				w.Header().Set("WWW-Authenticate", `Bearer realm="api"`)
				return newProblem(again.Status(), again.Message())
			}
			return nil
		}
		next(huma.WithValue(ctx, callKey{}, call{scope: scope.KeepingAnAdmin(), w: w, r: r, recheck: recheck}))
	}
}

func callOf(ctx context.Context) call {
	c, _ := ctx.Value(callKey{}).(call) // authorize has always set it
	return c
}
