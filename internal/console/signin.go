package console

import (
	"context"
	"crypto/hmac"
	"errors"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// auditPatience is how long a sign-in waits for the request that records it.
const auditPatience = 2 * time.Second

type signInView struct{ ID, Next, Problem string }

func (v *visit) signInPage() error {
	return render(v, http.StatusOK, "signin", page{Title: "Sign in"}, signInView{Next: v.query.Get("next")})
}

// ownPage matches no address that a browser would take for another host's.
var ownPage = regexp.MustCompile(`^/[a-z]+(/[a-z]+)?(\?[!-~]*)?$`)

func (v *visit) signIn() error {
	if err := v.readForm(maxSignInBytes); err != nil {
		return err
	}
	trimmed := func(name string) string { return strings.TrimSpace(v.field(name)) }
	key := aws.Credentials{AccessKeyID: trimmed("id"), SecretAccessKey: trimmed("secret"), SessionToken: trimmed("token")}
	next := v.query.Get("next")
	if err := v.prove(key); err != nil {
		f := failureOf(err)
		return render(v, f.status, "signin", page{Title: "Sign in"}, signInView{key.AccessKeyID, next, f.message})
	}
	cookie, err := v.cookieFor(key, time.Now().Add(sessionLife))
	if err != nil {
		return err
	}
	if v.setCookie(cookie, sessionLife); !ownPage.MatchString(next) {
		next = "/"
	}
	return v.redirect(next)
}

// prove sends the gateway a request under the key, so that the attempt is in the audit log like any other.
func (v *visit) prove(key aws.Credentials) error {
	forgive, wait := v.throttle.attempt(v.request.RemoteAddr, key.AccessKeyID, time.Now())
	if wait > 0 {
		seconds := strconv.Itoa(int(wait.Seconds()) + 1)
		v.writer.Header().Set("Retry-After", seconds)
		return &failure{status: http.StatusTooManyRequests, message: "Too many sign-ins have failed. Try again in " + seconds + " seconds."}
	}
	// Its outcome is no proof either way: a key may lack the right, and the root key must get in while the ring is down.
	ctx, cancel := context.WithTimeout(v.request.Context(), auditPatience)
	defer cancel()
	_, _ = v.send(ctx, key, s3Request{method: http.MethodGet, query: parameters("max-buckets", "1")})
	_, secret, err := v.identify(key.AccessKeyID, key.SessionToken)
	if err != nil && !errors.Is(err, errSignedOut) {
		forgive()
		return err
	}
	if err == nil && hmac.Equal([]byte(v.seal("", secret, "")), []byte(v.seal("", key.SecretAccessKey, ""))) {
		forgive()
		return nil
	}
	return &failure{status: http.StatusUnauthorized, message: "The access key or the secret key is wrong."}
}

func (v *visit) signOut() error {
	v.setCookie("", -time.Second)
	return v.redirect("/signin")
}
