package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"gatepost/internal/base/field"
)

// The limits on one request to the provider.
const (
	providerTimeout  = 5 * time.Second
	maxProviderBytes = 1 << 20
)

// ProviderConfig describes an OpenID Connect provider and this service's client there.
type ProviderConfig struct {
	Issuer, ClientID, ClientSecret string
	// PublicURL is where browsers reach the admin service.
	PublicURL string
	// Workspaces are those whose admins the provider may vouch for.
	Workspaces []string
}

// Provider is an OpenID Connect provider. It is first asked for its endpoints
// when somebody signs in, and again each time until it has answered.
type Provider struct {
	cfg        ProviderConfig
	client     *http.Client
	discovered atomic.Pointer[endpoints]
}

type endpoints struct {
	*oidc.Provider
	oauth oauth2.Config
}

// NewProvider checks the configuration without contacting the provider.
func NewProvider(cfg ProviderConfig) (*Provider, error) {
	var errs []error
	for _, s := range [][2]string{
		{"oidc_issuer", cfg.Issuer}, {"oidc_client_id", cfg.ClientID}, {"oidc_client_secret", cfg.ClientSecret}, {"public_url", cfg.PublicURL},
	} {
		if s[1] == "" {
			errs = append(errs, field.Errorf(s[0], "is required for single sign-on"))
		}
	}
	if u, err := url.Parse(cfg.Issuer); cfg.Issuer != "" && (err != nil || !protected(u) || u.User != nil || u.RawQuery != "" || u.Fragment != "") {
		errs = append(errs, field.Errorf("oidc_issuer", "must be an https URL with no user or query, such as https://login.example.com; only a loopback host may use http"))
	}
	for _, workspace := range cfg.Workspaces {
		if err := field.CheckWorkspace(workspace); err != nil {
			errs = append(errs, field.Errorf("oidc_workspace", "%v", err))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return &Provider{cfg: cfg, client: &http.Client{
		Timeout: providerTimeout, Transport: providerTransport{},
		// A redirect could carry the client secret elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// protected reports whether nobody on the network can read or alter a request to u.
func protected(u *url.URL) bool {
	addr, _ := netip.ParseAddr(u.Hostname()) // a name gives the zero Addr
	return u.Scheme == "https" && u.Hostname() != "" || u.Scheme == "http" && (addr.IsLoopback() || u.Hostname() == "localhost")
}

// providerTransport holds the endpoints that discovery names to the issuer's
// rule, and bounds their answers.
type providerTransport struct{}

func (providerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !protected(r.URL) {
		return nil, errors.New("the endpoint does not use https")
	}
	res, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		res.Body = http.MaxBytesReader(nil, res.Body, maxProviderBytes)
	}
	return res, err
}

func (p *Provider) discover(ctx context.Context) (*endpoints, error) {
	if known := p.discovered.Load(); known != nil {
		return known, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, p.client), p.cfg.Issuer)
	if err != nil {
		return nil, fmt.Errorf("%w: discovery: %.300s", ErrProviderFailed, err.Error())
	}
	if u, err := url.Parse(found.Endpoint().AuthURL); err != nil || !protected(u) {
		return nil, fmt.Errorf("%w: its authorization endpoint is not an https URL", ErrProviderFailed)
	}
	e := &endpoints{Provider: found, oauth: oauth2.Config{
		ClientID: p.cfg.ClientID, ClientSecret: p.cfg.ClientSecret, Endpoint: found.Endpoint(),
		RedirectURL: p.cfg.PublicURL + CallbackPath, Scopes: []string{oidc.ScopeOpenID, "email"},
	}}
	p.discovered.Store(e)
	return e, nil
}

// maxSubject is the limit that OpenID Connect sets.
const maxSubject = 255

// claims are what an ID token says beyond what the library checks.
type claims struct {
	AuthorizedParty string   `json:"azp"`
	Email           string   `json:"email"`
	Verified        flagText `json:"email_verified"`
}

// flagText is a boolean that some providers send as a string.
type flagText bool

func (f *flagText) UnmarshalJSON(data []byte) error {
	*f = string(data) == `true` || string(data) == `"true"`
	return nil
}

// account is who the provider says has signed in.
type account struct {
	// subject is the provider's lasting id for them, after the provider's own URL.
	subject string
	email   string
}

// verifiedAccount trades a code for an account whose email the provider has verified.
func (p *Provider) verifiedAccount(ctx context.Context, code string, flow Flow) (account, error) {
	e, err := p.discover(ctx)
	if err != nil {
		return account{}, err
	}
	ctx = oidc.ClientContext(ctx, p.client)
	tokens, err := e.oauth.Exchange(ctx, code, oauth2.VerifierOption(flow.verifier()))
	if err != nil {
		return account{}, exchangeFailure(err)
	}
	subject, said, err := e.readIDToken(ctx, tokens, flow.nonce())
	if err != nil {
		return account{}, fmt.Errorf("%w: %.300s", ErrBadIDToken, err.Error())
	}
	if said.Email == "" && e.UserInfoEndpoint() != "" {
		info, err := e.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
		if err != nil { // its text may repeat the access token
			return account{}, fmt.Errorf("%w: the ID token has no email, and the userinfo endpoint failed", ErrProviderFailed)
		}
		if info.Subject != subject {
			return account{}, fmt.Errorf("%w: userinfo describes another subject", ErrBadIDToken)
		}
		said.Email, said.Verified = info.Email, flagText(info.EmailVerified)
	}
	if said.Email == "" || !said.Verified {
		return account{}, ErrUnverifiedEmail
	}
	return account{p.cfg.Issuer + " " + subject, said.Email}, nil
}

func (e *endpoints) readIDToken(ctx context.Context, tokens *oauth2.Token, nonce string) (subject string, said claims, err error) {
	raw, _ := tokens.Extra("id_token").(string) // a missing one fails the next step
	token, err := e.Verifier(&oidc.Config{ClientID: e.oauth.ClientID}).Verify(ctx, raw)
	if err != nil {
		return "", said, err
	}
	if err := token.Claims(&said); err != nil {
		return "", said, err
	}
	if clean, err := field.Line("sub", token.Subject, maxSubject); err != nil || clean != token.Subject {
		return "", said, fmt.Errorf("its sub is not one line of 1 to %d characters", maxSubject)
	}
	if token.Nonce != nonce {
		return "", said, errors.New("its nonce is not this flow's")
	}
	if (said.AuthorizedParty != "" || len(token.Audience) > 1) && said.AuthorizedParty != e.oauth.ClientID {
		return "", said, errors.New("its azp does not name this client")
	}
	return token.Subject, said, nil
}

// exchangeFailure leaves out the provider's description, which may repeat the
// code or the client secret.
func exchangeFailure(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return fmt.Errorf("%w: the token endpoint answered %d %.40q", ErrProviderFailed, refusal.Response.StatusCode, refusal.ErrorCode)
	}
	return fmt.Errorf("%w: %w", ErrProviderFailed, err)
}
