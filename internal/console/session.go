package console

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/policy"
)

const (
	cookieName  = "ringstore-session"
	sessionLife = 8 * time.Hour
)

var errSignedOut = &failure{status: http.StatusUnauthorized, message: "You are signed out. Sign in again."}

// session is a key that has been proven. No member stores it: its cookie names the key, and has a MAC
// under the key's secret. So it works on every member, and ends with the key.
type session struct {
	caller policy.Caller
	key    aws.Credentials
	csrf   string
}

// ticket is what a cookie says. It holds no secret key.
type ticket struct {
	ID, Token string
	Expires   int64
	Nonce     string
}

// seal mixes the root key in, so that made-up cookies are no way round the limit on guesses.
func (c *Console) seal(purpose, secret, text string) string {
	mac := hmac.New(sha256.New, []byte(c.Gateway.RootSecret()+"\x00"+secret))
	mac.Write([]byte(purpose + "\x00" + text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

func (c *Console) cookieFor(key aws.Credentials, expires time.Time) (string, error) {
	encoded, err := json.Marshal(ticket{key.AccessKeyID, key.SessionToken, expires.Unix(), rand.Text()})
	text := base64.RawURLEncoding.EncodeToString(encoded)
	return text + "." + c.seal("cookie", key.SecretAccessKey, text), err
}

func (v *visit) secure() bool { return v.HTTPS || v.request.Header.Get("X-Forwarded-Proto") == "https" }

// setCookie removes the cookie for a negative life.
func (v *visit) setCookie(value string, life time.Duration) {
	http.SetCookie(v.writer, &http.Cookie{
		Name: cookieName, Value: value, Path: "/", MaxAge: int(life.Seconds()), HttpOnly: true, Secure: v.secure(), SameSite: http.SameSiteLaxMode,
	})
}

func parseCookie(value string) (t ticket, text, mac string, ok bool) {
	text, mac, _ = strings.Cut(value, ".")
	encoded, err := base64.RawURLEncoding.DecodeString(text)
	ok = err == nil && json.Unmarshal(encoded, &t) == nil
	return t, text, mac, ok
}

func (v *visit) resume() (*session, error) {
	// A page on another port of the host can add a cookie of its own, to have uploads go to its key.
	cookies := v.request.CookiesNamed(cookieName)
	if len(cookies) > 1 {
		return nil, badRequest("The browser has two sign-ins for this host. Clear its cookies for the host, and sign in again.")
	} else if len(cookies) == 0 {
		return nil, errSignedOut
	}
	t, text, mac, ok := parseCookie(cookies[0].Value)
	if !ok || time.Now().Unix() >= t.Expires {
		return nil, errSignedOut
	}
	caller, secret, err := v.identify(t.ID, t.Token)
	if err != nil {
		return nil, err
	}
	if !hmac.Equal([]byte(mac), []byte(v.seal("cookie", secret, text))) {
		return nil, errSignedOut
	}
	return &session{caller, aws.Credentials{AccessKeyID: t.ID, SecretAccessKey: secret, SessionToken: t.Token}, v.seal("csrf", secret, text)}, nil
}

// identify fails with errSignedOut for a key that the ring does not have.
func (v *visit) identify(id, token string) (_ policy.Caller, secret string, _ error) {
	caller, secret, err := v.Gateway.Identify(v.request.Context(), id, token)
	if refusal, ok := errors.AsType[*s3error.Error](err); ok && refusal.Code.Status >= http.StatusInternalServerError {
		return caller, "", &failure{refusal.Code.Status, refusal.Code.Name, refusal.Message}
	} else if err != nil {
		return caller, "", errSignedOut
	}
	return caller, secret, nil
}

func (s *session) name() string {
	switch {
	case s.caller.Root:
		return "root"
	case s.caller.User != nil:
		return s.caller.User.Name
	}
	return s.caller.RingBucket
}
