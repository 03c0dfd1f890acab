package web

import (
	"crypto/hmac"
	"errors"
	"net/http"
	"net/url"
	"time"

	"gatepost/internal/identity/signin"
	"gatepost/internal/webhooks/message"
)

const (
	sessionCookie = "gatepost_session"
	// signInCookie ties the sign-in form to a browser that has no session yet.
	signInCookie = "gatepost_sign_in"
	maxFormBytes = 256 << 10
	// formMemory is how long a form that was sent is known; no session is older.
	formMemory = signin.MaxLife + time.Minute

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

var crossOrigin = http.NewCrossOriginProtection()

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// readingForm takes in the whole form before anything is checked. Otherwise a
// request could pass the checks, hold back its last byte, and act after its
// session has ended.
func readingForm(next page) page {
	return func(v *visit) error {
		v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxFormBytes)
		err := v.r.ParseForm()
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			return &problem{http.StatusRequestEntityTooLarge, "The form is larger than the limit of 256 KiB."}
		}
		if err != nil {
			return &problem{http.StatusBadRequest, "The request could not be read."}
		}
		return next(v)
	}
}

// signedIn gives the page its session and its caller, or sends the browser to sign in.
func signedIn(next page) page {
	return func(v *visit) error {
		session, err := v.SignIn.Session(v.ctx, v.cookie(sessionCookie))
		if errors.Is(err, signin.ErrNoSession) {
			if v.r.Method != http.MethodGet || v.r.URL.RequestURI() == homePath {
				return v.redirect(signInPath)
			}
			return v.redirect(signInPath + "?next=" + url.QueryEscape(v.r.URL.RequestURI()))
		}
		if err != nil {
			return err
		}
		v.session, v.by = &session, session.Caller(v.client)
		return next(v)
	}
}

// checkingForms refuses a POST unless it comes from this origin and carries the
// token that belongs to the named cookie.
func checkingForms(cookie string, next page) page {
	return func(v *visit) error {
		v.formSecret = v.cookie(cookie)
		if v.r.Method != http.MethodPost || v.r.Pattern == "/" {
			return next(v)
		}
		if v.formSecret == "" || crossOrigin.Check(v.r) != nil || !hmac.Equal([]byte(v.r.PostForm.Get("csrf")), []byte(v.csrfToken())) {
			return &problem{http.StatusForbidden, "This form is out of date or came from another site, so nothing was changed. Go back, reload the page and try again."}
		}
		return next(v)
	}
}

func (v *visit) csrfToken() string { return message.Sign(v.formSecret, []byte("csrf")) }

// once lets each rendering of a form be sent one time, so that Back or a second
// click creates nothing twice.
func once(back string, next page) page {
	return func(v *visit) error {
		first, err := v.SignIn.Expiring.Put(v.ctx, signin.KindForm, v.session.Secret+v.r.URL.Path+v.r.PostFormValue("nonce"), "sent", formMemory)
		if err != nil {
			return err
		}
		if !first {
			return v.tell(back, notice{Tone: warn, Title: "That form had been sent already", Text: "Nothing was created a second time."})
		}
		return next(v)
	}
}

// cookieName adds, over HTTPS, the prefix that keeps other hosts of the same
// domain from setting the cookie.
func (v *visit) cookieName(name string) string {
	if v.Secure(v.r) {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	if c, err := v.r.Cookie(v.cookieName(name)); err == nil {
		return c.Value
	}
	return ""
}

// setCookie sets a cookie until the browser closes; an empty value removes it.
func (v *visit) setCookie(name, value string) {
	c := &http.Cookie{Name: v.cookieName(name), Value: value, Path: "/", HttpOnly: true, Secure: v.Secure(v.r), SameSite: http.SameSiteLaxMode}
	if value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(v.w, c)
}
