package openapiroutes

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"gatepost/internal/access"
	"gatepost/internal/field"
	"gatepost/internal/profile"
)

// abilityFor picks the one ability that a rule can ask for. It never admits a
// token that the requirements would refuse. kind is empty if nothing was lost.
func abilityFor(security *openapi3.SecurityRequirements) (ability string, kind Kind, why string) {
	if security == nil {
		return profile.Everything, NoScopes, "has no security, so it needs *"
	}
	var single, several []string
	for _, requirement := range *security {
		switch scopes := scopesOf(requirement); {
		case requirement == nil: // null, as a dash with nothing after it gives, is not {}
		case len(requirement) == 0 && len(*security) > 1:
			return access.PublicRoute, OptionalSecurity, "is public, as its security is optional; the app gets no identity on it"
		case len(requirement) == 0:
			return access.PublicRoute, "", ""
		case len(scopes) > 1:
			several = scopes
		case len(scopes) == 1 && !slices.Contains(single, scopes[0]):
			single = append(single, scopes[0])
		}
	}
	switch {
	case len(*security) == 0:
		return access.PublicRoute, "", ""
	case len(single) == 0 && several != nil:
		return profile.Everything, SeveralScopes, "needs all of " + strings.Join(several, ", ") + ", which one rule cannot say, so it needs *"
	case len(single) == 0:
		return profile.Everything, NoScopes, "has no scopes, so it needs *"
	case single[0] != profile.Everything && !profile.IsAbilityName(single[0]):
		return profile.Everything, UnusableScope, "has the scope " + field.Quote(single[0]) + ", which cannot name an ability, so it needs *"
	case len(single) > 1 || several != nil:
		return single[0], Alternatives, "has alternative scopes, and its rule accepts only " + single[0]
	}
	return single[0], "", ""
}

func scopesOf(requirement openapi3.SecurityRequirement) (scopes []string) {
	for _, ofScheme := range requirement {
		scopes = append(scopes, ofScheme...)
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

var wholeParameter = regexp.MustCompile(`^\{[^{}]*\}$`)

// patternFor turns a path template into a rule's path, escaped so that it is one
// plain word of a Caddyfile. wider says that it matches more than the template.
func patternFor(template string) (pattern string, wider bool) {
	if i := strings.IndexAny(template, "?#"); i >= 0 {
		template, wider = template[:i], true
	}
	segments := strings.Split(strings.TrimSuffix(template, "/"), "/")
	for i, segment := range segments {
		switch plain := unescape(segment); {
		case wholeParameter.MatchString(segment):
			segments[i] = "*"
		case strings.ContainsAny(plain, "{}*;"):
			segments[i], wider = "*", true
		default:
			segments[i] = url.PathEscape(plain)
		}
	}
	if pattern = strings.Join(segments, "/"); pattern == "" {
		pattern = "/"
	}
	return pattern, wider
}
