package web

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"gatepost/internal/signin"
)

func showSignIn(v *visit) error {
	values := url.Values{"workspace": {cmp.Or(v.query("workspace"), v.Workspace)}, "next": {v.query("next")}}
	return renderSignIn(v, newForm("sign-in", values))
}

func renderSignIn(v *visit, f *form) error {
	if v.formSecret == "" {
		v.formSecret = rand.Text()
		v.setCookie(signInCookie, v.formSecret)
	}
	return render(v, f.status, "sign_in", "Sign in", f)
}

func signIn(v *visit) error {
	sent := v.r.PostForm
	secret, err := v.SignIn.ByPassword(v.ctx, cmp.Or(sent.Get("workspace"), v.Workspace), sent.Get("email"), sent.Get("password"), v.client)
	return finishSignIn(v, secret, err, localPath(sent.Get("next"), homePath))
}

func followLink(v *visit) error {
	// A check or a prefetch of the link must not use it up.
	if v.r.Method == http.MethodHead || v.r.Header.Get("Sec-Purpose") != "" {
		return &problem{http.StatusMethodNotAllowed, "Open this link in a browser."}
	}
	secret, err := v.SignIn.ByLink(v.ctx, v.r.PathValue("secret"), v.client)
	return finishSignIn(v, secret, err, homePath)
}

// finishSignIn takes the result of any way of signing in.
func finishSignIn(v *visit, secret string, err error, next string) error {
	if err != nil && v.SignInFailed != nil {
		v.SignInFailed(err)
	}
	switch {
	case err == nil:
		v.setCookie(sessionCookie, secret)
		return v.redirect(next)
	case errors.Is(err, signin.ErrThrottled):
		v.w.Header().Set("Retry-After", strconv.Itoa(int(signin.ThrottleWindow.Seconds())))
		err = v.refuseSignIn(http.StatusTooManyRequests, err)
	case errors.Is(err, signin.ErrRefused), errors.Is(err, signin.ErrBadLink):
		err = v.refuseSignIn(http.StatusUnauthorized, err)
	}
	f := v.rejected("sign-in", err)
	if f.values == nil {
		f.values = url.Values{"workspace": {v.Workspace}}
	}
	return renderSignIn(v, f)
}

// refuseSignIn logs nothing that was typed: it may be a misplaced password.
func (v *visit) refuseSignIn(status int, cause error) error {
	v.Log.Warn("sign-in refused", "client_ip", v.client, "cause", cause)
	return &problem{status, sentence(cause.Error())}
}

func signOut(v *visit) error {
	if err := v.SignIn.SignOut(v.ctx, v.session.Secret); err != nil {
		return err
	}
	v.setCookie(sessionCookie, "")
	return v.redirect(signInPath + "?workspace=" + v.scope.Workspace())
}
