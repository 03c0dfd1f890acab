package web

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"gatepost/internal/identity/signin"
)

type signInPage struct {
	*form
	Passwords bool
	SSOLink   string
}

func signInValues(workspace, next string) url.Values {
	return url.Values{"workspace": {workspace}, "next": {next}}
}

func showSignIn(v *visit) error {
	values := signInValues(cmp.Or(v.query("workspace"), v.Workspace), v.query("next"))
	return renderSignIn(v, newForm("sign-in", values))
}

func renderSignIn(v *visit, f *form) error {
	if v.formSecret == "" {
		v.formSecret = rand.Text()
		v.setCookie(signInCookie, v.formSecret)
	}
	return render(v, f.status, "sign_in", "Sign in", signInPage{f, !v.SignIn.PasswordsOff, v.ssoLink(f.values)})
}

func signIn(v *visit) error {
	sent := v.r.PostForm
	secret, err := v.SignIn.ByPassword(v.ctx, cmp.Or(sent.Get("workspace"), v.Workspace), sent.Get("email"), sent.Get("password"), v.client)
	return finishSignIn(v, secret, err, sent)
}

func followLink(v *visit) error {
	// A check or a prefetch of the link must not use it up.
	if v.r.Method == http.MethodHead || v.r.Header.Get("Sec-Purpose") != "" {
		return &problem{http.StatusMethodNotAllowed, "Open this link in a browser."}
	}
	secret, err := v.SignIn.ByLink(v.ctx, v.r.PathValue("secret"), v.client)
	return finishSignIn(v, secret, err, signInValues(v.Workspace, ""))
}

// finishSignIn takes the result of any way of signing in, and the values that say
// where to go next or fill the form in again.
func finishSignIn(v *visit, secret string, err error, values url.Values) error {
	if err == nil {
		v.setCookie(sessionCookie, secret)
		return v.redirect(localPath(values.Get("next"), homePath))
	}
	if v.SignInFailed != nil {
		v.SignInFailed(err)
	}
	if refusal, ok := signin.RefusalOf(err); ok {
		// Nothing that was typed is logged: it may be a misplaced password.
		v.Log.Warn("sign-in refused", "client_ip", v.client, "cause", err)
		err = v.refuseSignIn(refusal.Err)
	}
	f := v.rejected("sign-in", err)
	f.values = values
	return renderSignIn(v, f)
}

func (v *visit) refuseSignIn(cause error) error {
	status := http.StatusUnauthorized
	switch {
	case errors.Is(cause, signin.ErrThrottled):
		v.w.Header().Set("Retry-After", strconv.Itoa(int(signin.ThrottleWindow.Seconds())))
		status = http.StatusTooManyRequests
	case errors.Is(cause, signin.ErrProviderFailed):
		status = http.StatusBadGateway
	}
	return &problem{status, sentence(cause.Error())}
}

func signOut(v *visit) error {
	if err := v.SignIn.SignOut(v.ctx, v.session.Secret); err != nil {
		return err
	}
	v.setCookie(sessionCookie, "")
	return v.redirect(signInPath + "?workspace=" + v.by.Workspace)
}
