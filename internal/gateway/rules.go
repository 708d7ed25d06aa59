package gateway

import (
	"encoding/xml"
	"io"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// currentRules is for showing a bucket's rules or judging new ones, where a moment's lag would confuse.
func (g *Gateway) currentRules(r *request) (*policy.Bucket, error) {
	sharing, err := g.agent.Sharing(r.ctx, r.name.Bucket)
	if err == nil && !sharing.Exists {
		err = object.ErrNoSuchBucket
	}
	return policy.NewBucket(r.name.Bucket, sharing), err
}

func (g *Gateway) changeRules(r *request, part object.RulesPart, to object.Rules) error {
	// A change that fails may still take effect.
	defer g.rules.forget(r.name.Bucket)
	return g.agent.SetRules(r.ctx, object.RulesChange{Bucket: r.name.Bucket, Part: part, To: to})
}

// setRules makes a change, and replies with a status.
func (g *Gateway) setRules(r *request, part object.RulesPart, to object.Rules, status int) error {
	if err := g.changeRules(r, part, to); err != nil {
		return err
	}
	return r.reply.empty(status)
}

func deleteRules(part object.RulesPart) func(*Gateway, *request) error {
	return func(g *Gateway, r *request) error { return g.setRules(r, part, object.Rules{}, http.StatusNoContent) }
}

func (g *Gateway) getPolicy(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if bucket.Rules.Policy == "" {
		return s3error.NoSuchBucketPolicy.New("The bucket has no policy.")
	}
	return r.reply.json([]byte(bucket.Rules.Policy))
}

var errPolicyTooLarge = s3error.MalformedPolicy.Errorf("The policy is refused: it has more than %d KiB.", policy.MaxBytes>>10)

func (g *Gateway) putPolicy(r *request) error {
	var text []byte
	err := r.readDocument(policy.MaxBytes, errPolicyTooLarge, func(body io.Reader) (err error) {
		text, err = io.ReadAll(body)
		return err
	})
	if err != nil {
		return err
	}
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	parsed, err := policy.Parse(r.name.Bucket, string(text))
	if err != nil {
		return s3error.MalformedPolicy.Errorf("The policy is refused: %v.", err)
	}
	if refusal := bucket.RefusesPolicy(parsed); refusal != "" {
		return s3error.AccessDenied.New("The policy allows something to everyone. " + refusal)
	}
	return g.setRules(r, object.PolicyPart, object.Rules{Policy: string(text)}, http.StatusNoContent)
}

func (g *Gateway) getPolicyStatus(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName  xml.Name
		IsPublic bool
	}{rootElement("PolicyStatus"), bucket.Public()})
}

func (g *Gateway) getPublicAccessBlock(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if bucket.Rules.Block == nil {
		return s3error.NoSuchPublicAccessBlock.New("The bucket has no public-access block.")
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName xml.Name
		object.PublicAccessBlock
	}{rootElement("PublicAccessBlockConfiguration"), *bucket.Rules.Block})
}

func (g *Gateway) putPublicAccessBlock(r *request) error {
	var configuration struct {
		XMLName xml.Name `xml:"PublicAccessBlockConfiguration"`
		object.PublicAccessBlock
	}
	if err := r.readXML(&configuration); err != nil {
		return err
	}
	return g.setRules(r, object.BlockPart, object.Rules{Block: &configuration.PublicAccessBlock}, http.StatusOK)
}
