package console

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

const (
	contentSecurityPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
	tokenCookie  = "refund_console_form"
	maxFormBytes = 64 << 10
)

func setSecurityHeaders(h http.Header) {
	h.Set("Content-Security-Policy", contentSecurityPolicy)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}

// setCookie names no path, so the browser keeps the cookie to the console's
// prefix as it sees it. A maxAge of zero lasts until the browser closes.
func (v *visit) setCookie(name, value string, maxAge int) {
	http.SetCookie(v.w, &http.Cookie{
		Name: name, Value: value, MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: overHTTPS(v.r),
	})
}

// overHTTPS can trust any header, since a false one only makes a cookie stricter.
func overHTTPS(r *http.Request) bool {
	return r.TLS != nil ||
		strings.HasPrefix(strings.ToLower(r.Header.Get("X-Forwarded-Proto")), "https") ||
		strings.HasPrefix(r.Header.Get("Origin"), "https://") ||
		strings.HasPrefix(r.Header.Get("Referer"), "https://"+r.Host+"/")
}

// isNonce reports whether text has the form of [rand.Text].
func isNonce(text string) bool {
	return len(text) >= 26 && len(text) <= 64 && strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// formToken returns what each form has to send back. It lives in a cookie, so
// any node can check it, whoever does the sign-in.
func (v *visit) formToken() string {
	if cookie, err := v.r.Cookie(tokenCookie); err == nil && isNonce(cookie.Value) {
		return cookie.Value
	}
	token := rand.Text()
	v.setCookie(tokenCookie, token, 0)
	return token
}

// readForm accepts only a form from the console's own pages. The browser's word
// on its origin decides; the token covers browsers that give none.
func (v *visit) readForm(needsToken bool) error {
	if v.origins.Check(v.r) != nil {
		return refusal{http.StatusForbidden, "The request came from another site, so nothing was done."}
	}
	if kind, _, _ := mime.ParseMediaType(v.r.Header.Get("Content-Type")); kind != "application/x-www-form-urlencoded" {
		return refusal{http.StatusUnsupportedMediaType, "The request is not a form."}
	}
	body, err := io.ReadAll(http.MaxBytesReader(v.w, v.r.Body, maxFormBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refusal{http.StatusRequestEntityTooLarge, "The form is too large."}
	} else if err != nil {
		return refusal{http.StatusBadRequest, "The form did not arrive whole, so nothing was done."}
	}
	encoded := string(body)
	if encoded == "" {
		encoded = v.r.PostForm.Encode() // the host's middleware may have parsed it
	}
	if v.form, err = parseFields(encoded); err != nil {
		return err
	}
	cookie, err := v.r.Cookie(tokenCookie)
	if needsToken && (err != nil || !isNonce(cookie.Value) ||
		subtle.ConstantTimeCompare([]byte(cookie.Value), []byte(v.form.Get("token"))) != 1) {
		return refusal{http.StatusForbidden, "The form has expired, so nothing was done. Go back, reload the page and try again."}
	}
	return nil
}

// parseFields refuses to choose between two values of one field.
func parseFields(encoded string) (url.Values, error) {
	fields, err := url.ParseQuery(encoded)
	if err != nil {
		return nil, refusal{http.StatusBadRequest, "The request’s fields cannot be read."}
	}
	for name, values := range fields {
		if len(values) > 1 {
			return nil, refusal{http.StatusBadRequest, fmt.Sprintf("The field %q is given more than once.", name)}
		}
	}
	return fields, nil
}
