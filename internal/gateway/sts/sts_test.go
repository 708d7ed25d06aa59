package sts

import (
	"net/url"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/object"
)

// The gateway's tests have the tokens that are refused, and why.

func FuzzRequest(f *testing.F) {
	f.Add("Action=" + Action + "&RoleArn=arn:aws:iam::ringstore:user/a&WebIdentityToken=a.b.c&DurationSeconds=900")
	f.Add("Action=" + Action + "&RoleArn=arn:aws:iam::ringstore:user/a/b&WebIdentityToken=eyJhbGciOiJub25lIn0.e30.")
	f.Fuzz(func(t *testing.T, form string) {
		values, _ := url.ParseQuery(form)
		request, err := ParseRequest(values)
		if err == nil && (request.Life < shortestLife || request.Life > longestLife || url.PathEscape(request.User) != request.User) {
			t.Fatalf("got %+v", request)
		}
		if subject, err := Verify(object.Issuer{KeySet: `{"keys": []}`}, request.Token, time.Now()); err == nil {
			t.Fatalf("with no key, the token proves %q", subject)
		}
	})
}

func FuzzSession(f *testing.F) {
	parent := object.AccessKey{ID: "user/a/b c", Secret: "secret"}
	made := NewSession(parent, time.Unix(1000, 0))
	f.Add(made.ID, made.Token)
	f.Add(made.ID+made.Token[:4], made.Token[4:])
	f.Fuzz(func(t *testing.T, id, token string) {
		session, err := ParseSession(id, token)
		if same := id == made.ID && token == made.Token; same != (err == nil && session.Secret(parent) == made.Secret(parent)) || same && session != made {
			t.Fatalf("got %+v, %v", session, err)
		}
	})
}
