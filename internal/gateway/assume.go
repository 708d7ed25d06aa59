package gateway

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sts"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// isSTS says that a request is not one of S3, which has no POST to the service.
func (r *request) isSTS() bool {
	return r.target == onService && (r.Method == http.MethodPost || r.Method == http.MethodGet && r.query.Get("Action") == sts.Action)
}

// assumeUser takes no signature: the token is the proof.
func (g *Gateway) assumeUser(r *request) (err error) {
	r.operation = sts.Action
	if err := g.admitUnsigned(r); err != nil {
		return err
	}
	asked, err := r.readSTS()
	if err != nil {
		return err
	}
	leave, err := g.admission.enter(r.ctx, lookup, false)
	if err != nil {
		return err
	}
	defer leave()
	issuer, err := g.agent.Issuer(r.ctx)
	if err != nil {
		return err
	}
	if r.account, err = sts.Verify(issuer, asked.Token, r.arrived); err != nil {
		return err
	}
	parent, err := g.agent.AccessKey(r.ctx, object.AccountKeyID(asked.User, r.account))
	if errors.Is(err, object.ErrNoSuchAccessKey) || err == nil && parent.Account != r.account {
		return s3error.AccessDenied.Errorf("No RingUser %s lists %s in its serviceAccounts.", asked.User, r.account)
	} else if err != nil {
		return err
	}
	session := sts.NewSession(parent, r.arrived.Add(asked.Life))
	r.caller, r.accessKeyID = policy.Caller{User: &policy.User{Name: asked.User}}, session.ID
	// This member may remember the key from before the account was taken off the list.
	g.keys.forget(parent.ID)
	r.reply.set("Cache-Control", "no-store")
	return r.reply.document(http.StatusOK, asked.Respond(r.id, issuer, parent, session))
}

func (r *request) readSTS() (sts.Request, error) {
	body, err := io.ReadAll(io.LimitReader(&r.in, sts.MaxRequestBytes+1))
	if err != nil {
		return sts.Request{}, err
	}
	values, err := url.ParseQuery(string(body))
	if err != nil || len(body) > sts.MaxRequestBytes {
		return sts.Request{}, sts.Invalid.Errorf("The body must be a URL-encoded form of at most %d KiB.", sts.MaxRequestBytes>>10)
	}
	maps.Copy(values, r.query)
	return sts.ParseRequest(values)
}
