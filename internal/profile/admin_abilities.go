package profile

import (
	"slices"
	"strings"
)

// The admin API's own abilities. A token can hold them under every profile.
const (
	OwnersAbility = "gatepost:owners"
	AuditAbility  = "gatepost:audit"
)

var ownAbilities = []Entry{
	{Name: OwnersAbility, Description: "Read and change the owners in Gatepost itself, including who is an admin"},
	{Name: AuditAbility, Description: "Read the audit log of Gatepost itself"},
}

// The app's abilities that the admin API accepts. Those in sharedAbilities stand in
// for its own, unless the profile has SeparateAdminAbilities.
var (
	sharedAbilities  = []string{"users:read", "users:write", "audit:read"}
	webhookAbilities = []string{"webhooks:read", "webhooks:write", "events:write"}
)

// NamesAdminResource reports whether an ability starts like one that the admin API accepts under
// every profile, as events:read does because of events:write.
func NamesAdminResource(ability string) bool {
	resource, _, hasVerb := strings.Cut(ability, ":")
	return hasVerb && slices.ContainsFunc(slices.Concat(webhookAbilities, []string{OwnersAbility}), func(own string) bool {
		return strings.HasPrefix(own, resource+":")
	})
}

// AppAbilities lists the abilities that are meant for the app, which the pages' shortcuts may
// grant together. With SeparateAdminAbilities that leaves out those for webhooks and events.
func (p *Profile) AppAbilities() (names []string) {
	for _, e := range p.Abilities {
		if !has(ownAbilities, e.Name) && (!p.SeparateAdminAbilities || !slices.Contains(webhookAbilities, e.Name)) {
			names = append(names, e.Name)
		}
	}
	return names
}

// Mintable lists the app's abilities, and then the admin API's own.
func (p *Profile) Mintable() []Entry {
	own := slices.DeleteFunc(slices.Clone(ownAbilities), func(e Entry) bool { return has(p.Abilities, e.Name) })
	return slices.Concat(p.Abilities, own)
}

// SharedAbilities lists the abilities of the catalogue that also open Gatepost's own
// owners or audit log. It is empty with SeparateAdminAbilities.
func (p *Profile) SharedAbilities() []string {
	return slices.DeleteFunc(slices.Clone(sharedAbilities), func(name string) bool { return p.SeparateAdminAbilities || !p.HasAbility(name) })
}

// MissingAdminAbilities lists the abilities of the admin API that the catalogue
// lacks. Only a token with Everything can call the operations that need them.
func (p *Profile) MissingAdminAbilities() []string {
	return slices.DeleteFunc(slices.Clone(webhookAbilities), p.HasAbility)
}

// AdminAbilitiesAmong returns those of the names that the admin API accepts too. A
// token that holds one for the app's sake also holds it there.
func (p *Profile) AdminAbilitiesAmong(names []string) []string {
	accepted := slices.Concat(sharedAbilities, webhookAbilities)
	return slices.DeleteFunc(accepted, func(name string) bool {
		return !slices.Contains(names, name) || p.SeparateAdminAbilities && slices.Contains(sharedAbilities, name)
	})
}
