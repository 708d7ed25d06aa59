package sts

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// idPrefix starts the IDs of temporary keys, as on AWS.
const idPrefix = "ASIA"

// Session is a temporary key. Nothing stores it: its token names a key of the ring and an end, and its
// secret is a MAC of the token under that key. So a token that was changed has another secret.
type Session struct {
	ID, Token string
	// Parent is the ID of the ServiceAccount's key.
	Parent  string
	Expires time.Time
}

// NewSession makes a temporary key.
func NewSession(parent object.AccessKey, expires time.Time) Session {
	token := strconv.FormatInt(expires.Unix(), 10) + " " + parent.ID
	return Session{idPrefix + rand.Text()[:16], base64.RawURLEncoding.EncodeToString([]byte(token)), parent.ID, time.Unix(expires.Unix(), 0)}
}

// IsSession says that a request which names a key and a token means a temporary key.
func IsSession(id, token string) bool { return token != "" && strings.HasPrefix(id, idPrefix) }

// ParseSession proves nothing: only a signature with the session's secret does.
func ParseSession(id, token string) (Session, error) {
	text, err := base64.RawURLEncoding.DecodeString(token)
	end, parent, _ := strings.Cut(string(text), " ")
	seconds, notNumber := strconv.ParseInt(end, 10, 64)
	if err != nil || notNumber != nil || parent == "" || len(id) != len(idPrefix)+16 {
		return Session{}, s3error.InvalidToken.New("The session token is not one of this ring's.")
	}
	return Session{id, token, parent, time.Unix(seconds, 0)}, nil
}

// Secret is the session's secret key.
func (s Session) Secret(parent object.AccessKey) string {
	mac := hmac.New(sha256.New, []byte(parent.Secret))
	mac.Write([]byte(s.ID + s.Token))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))[:40]
}
