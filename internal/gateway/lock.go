package gateway

import (
	"cmp"
	"encoding/xml"
	"errors"
	"net/http"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

const (
	lockModeHeader  = "X-Amz-Object-Lock-Mode"
	lockUntilHeader = "X-Amz-Object-Lock-Retain-Until-Date"
	legalHoldHeader = "X-Amz-Object-Lock-Legal-Hold"
)

func validMode(mode object.LockMode) bool {
	return mode == object.Governance || mode == object.Compliance
}

// parseRetention takes both values or neither. malformed is the code for values that cannot be read.
func parseRetention(mode, until string, now time.Time, malformed s3error.Code) (object.Retention, error) {
	if mode == "" && until == "" {
		return object.Retention{}, nil
	}
	date, err := time.Parse(time.RFC3339, strings.TrimSpace(until))
	switch {
	case !validMode(object.LockMode(mode)):
		return object.Retention{}, malformed.New("A retention's mode must be GOVERNANCE or COMPLIANCE.")
	case err != nil:
		return object.Retention{}, malformed.New("A retention needs a date such as 2030-01-31T12:00:00Z.")
	case !date.After(now):
		return object.Retention{}, s3error.InvalidArgument.New("The retain until date must be in the future.")
	}
	return object.Retention{Mode: object.LockMode(mode), Until: object.At(date)}, nil
}

func (r *request) lockOfHeaders() (lock object.Lock, err error) {
	switch hold := object.LegalHold(strings.ToUpper(r.Header.Get(legalHoldHeader))); hold {
	case object.HoldOn:
		lock.Hold = hold
	case "", object.HoldOff: // Some clients say OFF to buckets with no lock.
	default:
		return lock, s3error.InvalidArgument.New("x-amz-object-lock-legal-hold must be ON or OFF.")
	}
	lock.Retention, err = parseRetention(r.Header.Get(lockModeHeader), r.Header.Get(lockUntilHeader), r.arrived, s3error.InvalidArgument)
	return lock, err
}

// setLock shows a version's lock to those who may ask for it.
func (r *request) setLock(o *object.Object) {
	may := func(action policy.Action) bool {
		ask := r.ask(action, r.name.Key)
		ask.Existing = &o.Metadata
		return r.rules.bucket.Decide(&ask).Allowed()
	}
	if retention := o.Metadata.Lock.Retention; retention.Mode != "" && may(policy.GetObjectRetention) {
		r.reply.set(strings.ToLower(lockModeHeader), string(retention.Mode))
		r.reply.set(strings.ToLower(lockUntilHeader), isoTime(retention.Until))
	}
	if hold := o.Metadata.Lock.Hold; hold != "" && may(policy.GetObjectLegalHold) {
		r.reply.set(strings.ToLower(legalHoldHeader), string(hold))
	}
}

// bypasses says that the request asks to pass over a governance retention, and may. Tools ask for that as
// a matter of course, so one who may not is refused only what needs it.
func (g *Gateway) bypasses(r *request, name object.Name) (bool, error) {
	asked, err := parseFlag(r.Header, "X-Amz-Bypass-Governance-Retention")
	if !asked {
		return false, err
	}
	err = g.authorize(r, g.newClearance(r, name, r.askAbout(policy.BypassGovernance, name)))
	if refusal, refused := errors.AsType[*s3error.Error](err); refused && refusal.Code == s3error.AccessDenied {
		return false, nil
	}
	return err == nil, err
}

type lockRule struct{ DefaultRetention object.DefaultRetention }

func (g *Gateway) getLockConfiguration(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if !bucket.Rules.Locking {
		return s3error.NoSuchLockConfiguration.New("The bucket has no object lock configuration.")
	}
	var rule *lockRule
	if retention := bucket.Rules.DefaultRetention(); retention.Mode != "" {
		rule = &lockRule{retention}
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName           xml.Name
		ObjectLockEnabled string
		Rule              *lockRule
	}{rootElement("ObjectLockConfiguration"), "Enabled", rule})
}

type writtenRetention struct {
	Mode        object.LockMode
	Days, Years *int
}

func (w *writtenRetention) parse() (object.DefaultRetention, error) {
	if !validMode(w.Mode) || (w.Days == nil) == (w.Years == nil) {
		return object.DefaultRetention{}, s3error.MalformedXML.New("A default retention needs the Mode GOVERNANCE or COMPLIANCE, and either Days or Years.")
	}
	retention := object.DefaultRetention{Mode: w.Mode, Days: *cmp.Or(w.Days, new(0)), Years: *cmp.Or(w.Years, new(0))}
	if retention.Days+retention.Years < 1 || retention.Days > maxRetentionYears*365 || retention.Years > maxRetentionYears {
		return retention, s3error.InvalidRetentionPeriod.Errorf("A default retention lasts from 1 day to %d years.", maxRetentionYears)
	}
	return retention, nil
}

func (g *Gateway) putLockConfiguration(r *request) (err error) {
	var configuration struct {
		XMLName           xml.Name `xml:"ObjectLockConfiguration"`
		ObjectLockEnabled string
		Rule              *struct{ DefaultRetention writtenRetention }
	}
	if err := r.readXML(&configuration); err != nil {
		return err
	}
	if configuration.ObjectLockEnabled != "Enabled" {
		return s3error.MalformedXML.New("ObjectLockEnabled must be Enabled: object lock cannot be turned off.")
	}
	var rules object.Rules
	if configuration.Rule != nil {
		if rules.Retention, err = configuration.Rule.DefaultRetention.parse(); err != nil {
			return err
		}
	}
	return g.setRules(r, object.LockPart, rules, http.StatusOK)
}

func (g *Gateway) lockOf(r *request) (object.Lock, error) {
	o, err := g.head(r)
	if err != nil || o.Metadata.Lock != (object.Lock{}) {
		return o.Metadata.Lock, err
	}
	bucket, err := g.currentRules(r)
	if err == nil && !bucket.Rules.Locking {
		err = object.ErrNoLock
	}
	return object.Lock{}, err
}

func (g *Gateway) getRetention(r *request) error {
	lock, err := g.lockOf(r)
	if err != nil {
		return err
	}
	if lock.Retention.Mode == "" {
		return s3error.NoSuchObjectLock.New("The version has no retention.")
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName         xml.Name
		Mode            object.LockMode
		RetainUntilDate string
	}{rootElement("Retention"), lock.Retention.Mode, isoTime(lock.Retention.Until)})
}

func (g *Gateway) getLegalHold(r *request) error {
	lock, err := g.lockOf(r)
	if err != nil {
		return err
	}
	if lock.Hold == "" {
		return s3error.NoSuchObjectLock.New("The version has never had a legal hold.")
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName xml.Name
		Status  object.LegalHold
	}{rootElement("LegalHold"), lock.Hold})
}

func (g *Gateway) putRetention(r *request) (err error) {
	// SDKs differ on the root element's name.
	var written struct {
		Mode, RetainUntilDate string
		strays
	}
	if err := r.readXML(&written); err != nil {
		return err
	}
	// An empty retention lifts the old one, which a misspelt one must not.
	if err := written.check("A retention"); err != nil {
		return err
	}
	if r.lock.Retention, err = parseRetention(written.Mode, written.RetainUntilDate, r.arrived, s3error.MalformedXML); err != nil {
		return err
	}
	return g.changeLock(r)
}

func (g *Gateway) putLegalHold(r *request) error {
	var written struct{ Status object.LegalHold }
	if err := r.readXML(&written); err != nil {
		return err
	}
	if r.lock.Hold = written.Status; written.Status != object.HoldOn && written.Status != object.HoldOff {
		return s3error.MalformedXML.New("A legal hold's Status must be ON or OFF.")
	}
	return g.changeLock(r)
}

func (g *Gateway) changeLock(r *request) error {
	if err := g.authorizeAgain(r); err != nil {
		return err
	}
	bypass, err := g.bypasses(r, r.name)
	if err != nil {
		return err
	}
	if err := g.agent.SetLock(r.ctx, object.LockChange{Name: r.name, To: r.lock, Waiver: object.Waiver{Governance: bypass}}); err != nil {
		return err
	}
	r.echoVersion()
	return r.reply.empty(http.StatusOK)
}
