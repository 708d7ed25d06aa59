package gateway

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"slices"

	"ringstore.io/ringstore/internal/expiry"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

var errLifecycleTooLarge = s3error.MaxMessageLengthExceeded.Errorf("A lifecycle configuration has at most %d KiB.", maxLifecycleBytes>>10)

// setTransitionDefault gives S3's own answer, for which Terraform waits although it sets no transition.
func (w *reply) setTransitionDefault() {
	w.set("x-amz-transition-default-minimum-object-size", "all_storage_classes_128K")
}

func (g *Gateway) getLifecycle(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	document := lifecycleDocument{XMLName: rootElement("LifecycleConfiguration")}
	for _, rule := range expiry.InForce(&bucket.Rules) {
		document.Rule = append(document.Rule, writeRule(&rule))
	}
	if len(document.Rule) == 0 {
		return s3error.NoSuchLifecycleConfiguration.New("The bucket has no lifecycle configuration.")
	}
	r.reply.setTransitionDefault()
	return r.reply.document(http.StatusOK, document)
}

func (g *Gateway) putLifecycle(r *request) error {
	var rules []object.LifecycleRule
	err := r.readDocument(maxLifecycleBytes, errLifecycleTooLarge, func(body io.Reader) (err error) {
		rules, err = parseLifecycle(body)
		return err
	})
	if err != nil {
		return err
	}
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if rules, err = besideDeclared(rules, bucket.Rules.Declared.History); err != nil {
		return err
	}
	r.reply.setTransitionDefault()
	return g.setRules(r, object.LifecyclePart, object.Rules{Lifecycle: rules}, http.StatusOK)
}

// besideDeclared drops the declared rules, which a client that edits a configuration sends back, and
// refuses those that would compete with them.
func besideDeclared(rules []object.LifecycleRule, declared object.History) (own []object.LifecycleRule, _ error) {
	shown := expiry.Declared(declared)
	for _, rule := range rules {
		switch {
		case slices.ContainsFunc(shown, func(d object.LifecycleRule) bool { return reflect.DeepEqual(d, rule) }):
		case declared.ExpireAfterDays > 0 && (rule.Days > 0 || rule.Date != 0):
			return nil, s3error.AccessDenied.New("When the bucket's objects expire is set by spec.expireAfterDays of its RingBucket.")
		case declared.KeepOldVersionsDays > 0 && rule.OldDays > 0:
			return nil, s3error.AccessDenied.New("When the bucket's old versions expire is set by spec.keepOldVersionsDays of its RingBucket.")
		case rule.ID == expiry.ExpireAfterID || rule.ID == expiry.KeepOldID:
			return nil, s3error.InvalidArgument.Errorf("The ID %s is kept for the rule of a RingBucket.", rule.ID)
		default:
			own = append(own, rule)
		}
	}
	return own, nil
}

// setExpiration says when a current object will expire, if it will.
func (r *request) setExpiration(o *object.Object) {
	if end := expiry.InForce(&r.rules.bucket.Rules).OfObject(o); end.At != 0 && o.Version.Latest() {
		r.reply.set("x-amz-expiration", fmt.Sprintf(`expiry-date="%s", rule-id="%s"`, end.At.Time().Format(http.TimeFormat), url.PathEscape(end.Rule)))
	}
}

func (r *request) setAbortDate(upload *object.Upload) {
	if end := expiry.InForce(&r.rules.bucket.Rules).OfUpload(upload); end.At != 0 {
		r.reply.set("x-amz-abort-date", end.At.Time().Format(http.TimeFormat))
		r.reply.set("x-amz-abort-rule-id", url.PathEscape(end.Rule))
	}
}
