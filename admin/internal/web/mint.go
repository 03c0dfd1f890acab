package web

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
)

// tokenForm is the long or the short form that mints a token.
type tokenForm struct {
	*form
	Dates  access.ExpiryDates
	Owners []ownerOption
}

func blankTokenForm(v *visit) *form {
	return newForm("mint", url.Values{
		"owner_id":   {v.session.Owner.ID},
		"expires_at": {access.ExpiryDatesAt(time.Now()).Default.Format(time.DateOnly)},
	})
}

func newTokenForm(v *visit, f *form) (tokenForm, error) {
	owners, err := ownerOptions(v, f.values.Get("owner_id"), "")
	return tokenForm{form: f, Dates: access.ExpiryDatesAt(time.Now()), Owners: owners}, err
}

type mintPage struct {
	Form      tokenForm
	Abilities abilityTable
}

func showMintForm(v *visit) error { return renderMintForm(v, blankTokenForm(v)) }

func renderMintForm(v *visit, f *form) (err error) {
	var p mintPage
	if p.Form, err = newTokenForm(v, f); err != nil {
		return err
	}
	if p.Abilities, err = newAbilityTable(v, v.Profile.AbilityNames()); err != nil {
		return err
	}
	return render(v, f.status, "token_new", "Mint new token", p)
}

func mintToken(v *visit) error {
	n, err := mint(v, v.r.PostForm["abilities"], v.r.PostFormValue("allowlist"))
	if err != nil {
		return renderMintForm(v, v.rejected("mint", err))
	}
	return v.tell(tokensPath, n)
}

func mintReadToken(v *visit) error {
	n, err := mint(v, readAbilities(v.Profile), "")
	if err != nil {
		return renderSettings(v, v.rejected("mint", err), newForm("subscribe", nil))
	}
	return v.tell(settingsPath, n)
}

func mint(v *visit, abilities []string, allowlist string) (notice, error) {
	sent := v.r.PostForm
	in := identity.NewToken{
		TokenPatch: identity.ParseTokenPatch(v.posted), OwnerID: sent.Get("owner_id"), Abilities: abilities, Allowlist: field.Parsed(&allowlist, access.ParseAllowlist),
	}
	if sent.Has("expires_at") { // the form says that a blank date means never
		in.ExpiresAt = identity.ParseExpiry(new(cmp.Or(strings.TrimSpace(sent.Get("expires_at")), field.Never)))
	}
	minted, err := v.Identity.MintToken(v.ctx, v.by, in)
	if err != nil {
		return notice{}, err
	}
	return mintedNotice(v, minted), nil
}

func mintedNotice(v *visit, minted identity.Minted) notice {
	n := notice{
		Tone: good, Title: "Token minted", Text: "Copy “" + minted.Name + "” now. It is not stored, and cannot be shown again.",
		Secret: minted.Plaintext, Example: exampleRequest(v, minted),
	}
	if minted.ExpiresAt.IsZero() {
		n.Warning = "This token never expires, which is a SOC 2 and ISO 27001 audit finding."
	}
	return n
}

func exampleRequest(v *visit, t identity.Minted) string {
	path := "/"
	for _, ability := range v.Profile.Abilities {
		if ability.Path != "" && t.Abilities.Allows(ability.Name) {
			path = ability.Path
			break
		}
	}
	return "curl -H 'Authorization: Bearer " + t.Plaintext + "' " + cmp.Or(v.GatewayURL, "https://your-app.example") + path
}

// readAbilities is what the short form grants.
func readAbilities(p *profile.Profile) []string {
	return slices.DeleteFunc(p.AppAbilities(), func(name string) bool { return !strings.HasSuffix(name, ":read") })
}
