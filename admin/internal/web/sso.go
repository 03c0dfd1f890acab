package web

import (
	"cmp"
	"errors"
	"net/url"

	"gatepost/internal/identity/signin"
)

const (
	ssoPath = "/admin/sso"
	// ssoCookie holds the flow while the browser is at the provider.
	ssoCookie = "gatepost_sso"
)

// beginSSO is reached by a link, not a form: browsers hold a form's redirects to
// form-action too, and a provider may pass the admin on to any host.
func beginSSO(v *visit) error {
	workspace, next := cmp.Or(v.query("workspace"), v.Workspace), localPath(v.query("next"), "")
	flow, provider, err := v.SignIn.BeginSSO(v.ctx, workspace, next)
	if err != nil {
		return finishSignIn(v, "", err, signInValues(workspace, next))
	}
	v.setCookie(ssoCookie, string(flow))
	return v.redirect(provider)
}

func finishSSO(v *visit) error {
	flow := signin.Flow(v.cookie(ssoCookie))
	secret, err := v.SignIn.BySSO(v.ctx, flow, v.r.URL.Query(), v.client)
	// A stray answer must not end the flow that this browser is making.
	if !errors.Is(err, signin.ErrBadState) {
		v.setCookie(ssoCookie, "")
	}
	return finishSignIn(v, secret, err, signInValues(cmp.Or(flow.Workspace(), v.Workspace), flow.Next()))
}

// ssoLink starts single sign-on with a form's values. It is empty if their
// workspace has none.
func (v *visit) ssoLink(values url.Values) string {
	workspace := cmp.Or(values.Get("workspace"), v.Workspace)
	if !v.SignIn.OffersSSO(workspace) {
		return ""
	}
	return ssoPath + "?" + signInValues(workspace, values.Get("next")).Encode()
}
