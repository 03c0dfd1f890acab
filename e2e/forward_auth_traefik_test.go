package e2e

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"gatepost/internal/testenv/stack"
)

// traefikMiddleware holds the settings that the recipe in docs/gateway.md uses.
type traefikMiddleware struct {
	Chain struct {
		Middlewares []string `yaml:"middlewares"`
	} `yaml:"chain"`
	Headers struct {
		Request map[string]string `yaml:"customRequestHeaders"`
	} `yaml:"headers"`
	ForwardAuth *traefikForwardAuth `yaml:"forwardAuth"`
}

type traefikForwardAuth struct {
	Listed  []string `yaml:"authResponseHeaders"`
	Pattern string   `yaml:"authResponseHeadersRegex"`
}

// traefikStandIn treats request headers as Traefik documents for the recipe's
// middlewares. Debian has no Traefik, so these tests cannot run the real one.
type traefikStandIn struct {
	t           *testing.T
	gateway     *stack.Gateway
	middlewares map[string]traefikMiddleware
}

func newTraefikStandIn(t *testing.T, gateway *stack.Gateway) traefikStandIn {
	var recipe map[string]map[string]map[string]traefikMiddleware
	if err := yaml.Unmarshal([]byte(documentedBlock(t, "gateway.md", "Traefik", "yaml")), &recipe); err != nil {
		t.Fatal(err)
	}
	return traefikStandIn{t, gateway, recipe["http"]["middlewares"]}
}

// forward returns the request as the app would receive it, or nil and the
// gateway's refusal.
func (s traefikStandIn) forward(req stack.Request) (*stack.Echo, stack.Response) {
	header := http.Header{}
	for _, line := range req.Headers {
		name, value, _ := strings.Cut(line, ": ")
		header.Add(name, value)
	}
	if req.Token != "" {
		header.Set("Authorization", "Bearer "+req.Token)
	}
	var answer stack.Response
	for _, name := range s.middlewares["gatepost"].Chain.Middlewares {
		middleware := s.middlewares[name]
		for name, value := range middleware.Headers.Request {
			if header.Del(name); value != "" {
				header.Set(name, value)
			}
		}
		if middleware.ForwardAuth == nil {
			continue
		}
		if answer = s.ask(req.Target, header); answer.Status != http.StatusOK {
			return nil, answer
		}
		middleware.ForwardAuth.replace(header, answer.Header)
	}
	return &stack.Echo{Header: header}, answer
}

func (s traefikStandIn) mustForward(req stack.Request) *stack.Echo {
	s.t.Helper()
	got, answer := s.forward(req)
	if got == nil {
		s.t.Fatalf("the gateway refuses %s with %q:\n%s", req.Target, req.Headers, answer.Raw)
	}
	return got
}

func (s traefikStandIn) ask(target string, header http.Header) stack.Response {
	lines := []string{"X-Forwarded-Method: GET", "X-Forwarded-Uri: " + target}
	for name, values := range header {
		for _, value := range values {
			lines = append(lines, name+": "+value)
		}
	}
	return s.gateway.Do(stack.Request{Target: "/", Headers: lines})
}

// replace swaps the selected headers of a request for those of the answer.
func (f *traefikForwardAuth) replace(request, answer http.Header) {
	pattern := regexp.MustCompile(f.Pattern)
	selected := func(name string) bool { return slices.Contains(f.Listed, name) || pattern.MatchString(name) }
	maps.DeleteFunc(request, func(name string, _ []string) bool { return selected(name) })
	for name, values := range answer {
		if selected(name) {
			request[name] = values
		}
	}
}

func TestTraefikRecipeOnAStandIn(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "hardware:read")
	traefik := newTraefikStandIn(t, startDocumentedForwardAuth(t, w))
	checkHeadersForTheApp(t, token, traefik.mustForward)

	withHeader := func(name string) stack.Request {
		return stack.Request{Target: hardwarePath, Token: token.Plaintext, Headers: []string{name + ": DELETE"}}
	}
	for _, name := range []string{"Accept", "Content-MD5", "X-Request-Id"} {
		wantHeader(t, traefik.mustForward(withHeader(name)).Header, name, "DELETE")
	}
	// Whatever punctuation a name has, either the gateway refuses it or the recipe removes it.
	for _, name := range []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"} {
		for _, mark := range "-_.!#$%&'*+^`|~" {
			for _, dashes := range []int{1, -1} {
				got, answer := traefik.forward(withHeader(strings.Replace(name, "-", string(mark), dashes)))
				if got == nil {
					wantRefusal(t, answer, http.StatusBadRequest)
				} else {
					wantNoHeader(t, got.Header, "(?i)method")
				}
			}
		}
	}
}
