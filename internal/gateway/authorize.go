package gateway

import (
	"crypto/tls"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// recheckInterval is how long a request goes by the rules that it has.
const recheckInterval = 250 * time.Millisecond

// clearance is what a request needs leave for, on one bucket or object.
type clearance struct {
	name  object.Name
	asks  []policy.Request
	rules *heldRules
	// public says that some leave was given only because it would be to anyone.
	public bool
}

func (g *Gateway) newClearance(r *request, name object.Name, asks ...policy.Request) *clearance {
	c := &clearance{name: name, asks: asks, rules: r.rules}
	if name.Bucket != r.name.Bucket {
		c.rules = g.rules.hold(r, name.Bucket)
	}
	return c
}

func (r *request) ask(action policy.Action, key string) policy.Request {
	ask := policy.Request{Caller: r.caller, Action: action, Key: key, Circumstances: policy.Circumstances{
		Time: r.arrived, Source: r.address, Header: r.Header, PayloadHash: r.Header.Get("X-Amz-Content-Sha256"),
		AuthType: r.proof.place, SignatureVersion: r.proof.version, SignedAt: r.proof.signedAt,
	}}
	if r.source.Key != "" {
		ask.CopySource = r.source.Bucket + "/" + r.source.Key
	}
	if r.signature != nil {
		ask.PayloadHash = r.signature.PayloadHash()
	}
	if version := r.tlsVersion(); version != 0 {
		ask.TLSVersion = strings.TrimPrefix(tls.VersionName(version), "TLS ")
	}
	for _, name := range r.op.parameters {
		if values, given := r.query[name]; given {
			if ask.Query == nil {
				ask.Query = url.Values{}
			}
			ask.Query[name] = values
		}
	}
	return ask
}

// needs lists what the request's operation needs leave for, with the ACL, the tags and the lock that it sets.
func (g *Gateway) needs(r *request) *clearance {
	main := r.ask(r.op.action, r.name.Key)
	main.ACL, main.Tags, main.Creating, main.Continuing = r.acl, r.tags, r.op.is(creating), r.op.is(continuing)
	main.Lock, main.Commits, main.Probing = r.lock, r.op.is(committing), r.op.is(probing)
	if r.op.action == "CreateBucket" && r.rules.bucket.Exists {
		// It changes nothing. Tools send it with the ACL that they mean for their objects.
		main.ACL = object.Private
	}
	c := g.newClearance(r, r.name, main)
	also := func(needed bool, action policy.Action) {
		if main.Action = action; needed {
			c.asks = append(c.asks, main)
		}
	}
	also(main.Creating && main.ACL != object.Private && r.name.Key == "", policy.PutBucketAcl)
	also(main.Creating && main.ACL != object.Private && r.name.Key != "", policy.PutObjectAcl)
	also(main.Creating && len(r.tags) > 0, policy.PutObjectTagging)
	also(main.Creating && r.lock.Retention.Mode != "", policy.PutObjectRetention)
	also(main.Creating && r.lock.Hold != "", policy.PutObjectLegalHold)
	also(r.op.action == "GetObjectAttributes", policy.GetObject)
	return c
}

func denial(decision policy.Decision) error {
	if decision.Allowed() {
		return nil
	}
	return s3error.AccessDenied.New(decision.Refusal)
}

// screen turns away a caller who may not do the operation at all, before it waits for a turn.
func (c *clearance) screen() error {
	bucket, err := c.rules.get()
	if err != nil {
		return err
	}
	ask := &c.asks[0]
	if ask.Caller.Anonymous() && bucket.PublicAccess && !bucket.Exists && ask.Action != "CreateBucket" {
		return object.ErrNoSuchBucket
	}
	return denial(bucket.Screen(ask))
}

// check takes the object that has the key, or nil.
func (c *clearance) check(existing *object.Object) error {
	bucket, err := c.rules.get()
	if err != nil {
		return err
	}
	for i := range c.asks {
		ask := &c.asks[i]
		if existing != nil {
			ask.Existing = &existing.Metadata
		}
		decision := bucket.Decide(ask)
		if !decision.Allowed() {
			return denial(decision)
		}
		c.public = c.public || decision.Public
	}
	return nil
}

// authorize gives leave or refuses it, and looks the object up if that matters. Since the object may be
// replaced at any time, whoever then reads it checks the one that it got.
func (g *Gateway) authorize(r *request, c *clearance) error {
	bucket, err := c.rules.get()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(c.asks, func(ask policy.Request) bool { return bucket.Awaits(&ask) }) {
		return c.check(nil)
	}
	found, err := g.agent.Head(r.ctx, c.name)
	switch {
	case err == nil:
		return c.check(&found)
	case !isAbsent(err):
		return err
	}
	refusal, listing := c.check(nil), c.asks[0]
	listing.Action, listing.Key, listing.Query = policy.ListBucket, "", nil
	if refusal != nil && c.asks[0].Action == policy.GetObject && bucket.Decide(&listing).Allowed() {
		// Only those who may list a bucket are told what it lacks.
		return err
	}
	return refusal
}

// askAbout is ask for an object other than the one that the request's address names.
func (r *request) askAbout(action policy.Action, name object.Name) policy.Request {
	ask := r.ask(action, name.Key)
	if name.Version != "" {
		ask.Query = url.Values{"versionId": {name.Version}}
	}
	return ask
}

// authorizeAgain is for an operation that has only now learnt what it sets.
func (g *Gateway) authorizeAgain(r *request) error {
	r.clearance = g.needs(r)
	return g.authorize(r, r.clearance)
}

// judgeAs is for a request whose key may have other rights than when it began.
func (g *Gateway) judgeAs(r *request, caller policy.Caller) error {
	if caller == r.caller {
		return nil
	}
	r.caller = caller
	for i := range r.clearance.asks {
		r.clearance.asks[i].Caller = caller
	}
	if r.op.is(judgedByBody) {
		return r.clearance.screen()
	}
	return g.authorize(r, r.clearance)
}

// head looks up the object that the request addresses, if the caller may see it.
func (g *Gateway) head(r *request) (object.Object, error) {
	found, err := g.agent.Head(r.ctx, r.name)
	if err != nil {
		return found, err
	}
	return found, r.clearance.check(&found)
}

// stillPublic fails if leave was given to anyone, and the bucket or the ring has been closed since.
func (c *clearance) stillPublic() error {
	if !c.public {
		return nil
	}
	return c.check(nil)
}

// whilePublic ends a transfer as soon as stillPublic fails.
func (c *clearance) whilePublic(transfer io.Reader) io.Reader {
	if !c.public {
		return transfer
	}
	return &rechecked{Reader: transfer, last: time.Now(), check: c.stillPublic}
}

type rechecked struct {
	io.Reader
	last  time.Time
	check func() error
}

func (r *rechecked) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if time.Since(r.last) >= recheckInterval {
		r.last = time.Now()
		if refusal := r.check(); refusal != nil {
			return 0, refusal
		}
	}
	return n, err
}
