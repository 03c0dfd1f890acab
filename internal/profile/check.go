package profile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

// Limits on a profile, in characters and in entries of a list.
const (
	maxPrefix = 32
	maxRole   = 64
	maxText   = 256
	maxList   = 2000
)

const (
	abilityPunctuation = "_-.:/"
	publicRoute        = "public"
)

// takenHeaders must not fall under the header prefix, because the gateway
// removes whatever does from every request.
var takenHeaders = []string{
	"accept-encoding", "access-control-request-method", "cache-control", "content-type", "if-match", "proxy-authorization",
	"sec-fetch-site", "sec-websocket-key", "transfer-encoding", "user-agent", "x-csrf-token", "x-forwarded-for",
	"x-http-method-override", "x-method-override", "x-original-uri", "x-real-ip", "x-request-id",
}

// IsAbilityName reports whether a catalogue could have an ability of that name.
func IsAbilityName(name string) bool {
	return Entry{Name: name}.check(abilityPunctuation, publicRoute, nil) == nil
}

// IsExamplePath reports whether a path could be that of an ability.
func IsExamplePath(path string) bool {
	return strings.HasPrefix(path, "/") && field.Word(path, "/_-.~%:@", maxText)
}

func (p *Profile) check() error {
	return errors.Join(
		checkTokenPrefix(p.TokenPrefix), checkHeaderPrefix(p.HeaderPrefix), checkUserAgent(p.UserAgent), checkRoles(p.AdminRoles),
		checkCatalogue("abilities", p.Abilities, abilityPunctuation, publicRoute), checkCatalogue("events", p.Events, "_-.:", "test.ping"),
	)
}

func checkTokenPrefix(prefix string) error {
	switch {
	case !field.Word(prefix, "_-", maxPrefix) || prefix[0] == '-':
		return fmt.Errorf("token_prefix: %s must be 1 to %d of letters, digits, _ and -, such as acme_", field.Quote(prefix), maxPrefix)
	case strings.HasPrefix(prefix, "tok_") || strings.HasPrefix(prefix, "whsec_"):
		return fmt.Errorf("token_prefix: %s is reserved, as tok_ starts token ids and whsec_ signing secrets: choose another", field.Quote(prefix))
	}
	return nil
}

func checkHeaderPrefix(prefix string) error {
	if !field.Word(prefix, "-", maxPrefix) || prefix[0] == '-' || !strings.HasSuffix(prefix, "-") {
		return fmt.Errorf("header_prefix: %s must be up to %d of letters, digits and -, and end in -, such as X-Acme-", field.Quote(prefix), maxPrefix)
	}
	for _, header := range takenHeaders {
		if strings.HasPrefix(header, strings.ToLower(prefix)) {
			return fmt.Errorf("header_prefix: %s would make the gateway remove %s from requests: use the app's name, as in X-Acme-", field.Quote(prefix), header)
		}
	}
	return nil
}

func checkUserAgent(agent string) error {
	unsafe := strings.ContainsFunc(agent, func(r rune) bool { return r < ' ' || r > '~' })
	if unsafe || agent == "" || len(agent) > maxText || agent != strings.TrimSpace(agent) {
		return fmt.Errorf("user_agent: %s must be 1 to %d printable ASCII characters with no space at either end, such as Acme-Webhook/1.0", field.Quote(agent), maxText)
	}
	return nil
}

func checkRoles(roles []string) error {
	if len(roles) == 0 || len(roles) > maxList {
		return fmt.Errorf("admin_roles: has %d roles but needs 1 to %d; without one nobody could sign in", len(roles), maxList)
	}
	for i, role := range roles {
		if clean, err := field.Line("", role, maxRole); err != nil || clean != role {
			return fmt.Errorf("admin_roles[%d]: %s must be one line of 1 to %d characters with no space at either end", i, field.Quote(role), maxRole)
		}
		if slices.Contains(roles[:i], role) {
			return fmt.Errorf("admin_roles[%d]: %s is listed twice: remove one", i, field.Quote(role))
		}
	}
	return nil
}

func checkCatalogue(key string, entries []Entry, punctuation, reserved string) error {
	if len(entries) > maxList {
		return fmt.Errorf("%s: has %d entries; the limit is %d", key, len(entries), maxList)
	}
	var errs []error
	for i, e := range entries {
		if err := e.check(punctuation, reserved, entries[:i]); err != nil {
			errs = append(errs, fmt.Errorf("%s[%d]: %w", key, i, err))
		}
	}
	return errors.Join(errs...)
}

const maxSample = 16 << 10

func (e Entry) check(punctuation, reserved string, earlier []Entry) error {
	switch {
	case e.Name == Everything || strings.EqualFold(e.Name, reserved):
		return fmt.Errorf("the name %s is reserved and needs no entry: remove or rename it", field.Quote(e.Name))
	case !field.Word(e.Name, punctuation, field.MaxName):
		return fmt.Errorf("the name %s must be 1 to %d of letters, digits and %s", field.Quote(e.Name), field.MaxName, punctuation)
	case has(earlier, e.Name):
		return fmt.Errorf("%s is listed twice: remove one", field.Quote(e.Name))
	case e.Path != "" && !IsExamplePath(e.Path):
		return fmt.Errorf("the path %s must be a plain URL path of up to %d characters, such as /api/orders", field.Quote(e.Path), maxText)
	case e.Sample != nil && (e.Sample[0] != '{' || len(e.Sample) > maxSample):
		return fmt.Errorf("the sample must be a JSON object of up to %d bytes", maxSample)
	case e.Description != "":
		_, err := field.Line("description", e.Description, maxText)
		return err
	}
	return nil
}
