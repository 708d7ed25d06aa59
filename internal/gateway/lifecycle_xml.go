package gateway

import (
	"cmp"
	"crypto/rand"
	"encoding/xml"
	"io"
	"slices"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/expiry"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// lifecycleDocument may have any root element, as on S3.
type lifecycleDocument struct {
	XMLName xml.Name
	Rule    []writtenRule
	strays
}

type writtenRule struct {
	ID          string
	Prefix      []listedKey
	Filter      []writtenFilter
	Status      string
	Expiration  *writtenExpiration
	OldVersions *writtenOldVersions `xml:"NoncurrentVersionExpiration"`
	Uploads     *writtenUploads     `xml:"AbortIncompleteMultipartUpload"`

	Transition, NoncurrentVersionTransition []struct{ Date *string }
	strays
}

type writtenFilter struct {
	Prefix                                    []listedKey
	Tag                                       []object.Tag
	ObjectSizeGreaterThan, ObjectSizeLessThan []int64
	And                                       []writtenFilter
	strays
}

type writtenExpiration struct {
	Date                      *string
	Days                      *int32
	ExpiredObjectDeleteMarker *bool
	strays
}

type writtenOldVersions struct {
	NoncurrentDays          int32
	NewerNoncurrentVersions int32 `xml:",omitempty"`
	strays
}

type writtenUploads struct {
	DaysAfterInitiation int32
	strays
}

func parseLifecycle(body io.Reader) (rules []object.LifecycleRule, _ error) {
	var document lifecycleDocument
	if err := cmp.Or(decodeXML(body, &document), document.check("A lifecycle configuration")); err != nil {
		return nil, err
	}
	if len(document.Rule) == 0 || len(document.Rule) > maxLifecycleRules {
		return nil, s3error.MalformedXML.Errorf("A lifecycle configuration has 1 to %d rules, not %d.", maxLifecycleRules, len(document.Rule))
	}
	taken := map[string]bool{}
	for i := range document.Rule {
		rule, err := document.Rule[i].parse()
		if err != nil {
			return nil, err
		}
		if rule.ID = cmp.Or(rule.ID, rand.Text()); taken[rule.ID] {
			return nil, s3error.InvalidArgument.Errorf("Two rules have the ID %q.", rule.ID)
		}
		taken[rule.ID], rules = true, append(rules, rule)
	}
	return rules, nil
}

func (w *writtenRule) parse() (object.LifecycleRule, error) {
	rule := object.LifecycleRule{ID: w.ID, Disabled: w.Status == "Disabled", BarePrefix: len(w.Prefix) > 0 && len(w.Filter) == 0}
	whole := writtenFilter{Prefix: w.Prefix, And: w.Filter}
	err := cmp.Or(w.check("A rule"), whole.narrow(&rule.Filter), w.Expiration.parse(&rule), w.OldVersions.parse(&rule), w.Uploads.parse(&rule), w.refuseTransitions())
	filter := &rule.Filter
	switch {
	case err != nil:
		return rule, err
	case w.Status != "Enabled" && w.Status != "Disabled":
		return rule, s3error.MalformedXML.New("A rule's Status must be Enabled or Disabled.")
	case !validTagText(w.ID, maxRuleIDChars):
		return rule, s3error.InvalidArgument.Errorf("A rule's ID has at most %d printable characters.", maxRuleIDChars)
	case w.Expiration == nil && !rule.Acts():
		return rule, s3error.InvalidRequest.New("A rule needs at least one action.")
	case len(filter.Tags) > 0 && rule.LoneMarkers:
		return rule, s3error.InvalidRequest.New("A delete marker has no tags, so ExpiredObjectDeleteMarker cannot go with a filter by tag.")
	case rule.UploadDays > 0 && (len(filter.Tags) > 0 || filter.LargerThan != nil || filter.SmallerThan != nil):
		return rule, s3error.InvalidRequest.New("AbortIncompleteMultipartUpload can be filtered only by prefix.")
	case filter.LargerThan != nil && filter.SmallerThan != nil && *filter.LargerThan >= *filter.SmallerThan:
		return rule, s3error.InvalidArgument.New("ObjectSizeGreaterThan must be less than ObjectSizeLessThan.")
	}
	return rule, checkTags(filter.Tags, maxObjectTags)
}

func (w *writtenRule) refuseTransitions() error {
	for _, transition := range slices.Concat(w.Transition, w.NoncurrentVersionTransition) {
		if _, err := parseMidnight(transition.Date); err != nil {
			return err
		}
	}
	if len(w.Transition)+len(w.NoncurrentVersionTransition) > 0 {
		return s3error.NotImplemented.New("RingStore does not implement transitions: a ring has one tier of storage.")
	}
	return nil
}

// narrow adds all that the element asks for to a filter, whether or not it is within an And.
func (w *writtenFilter) narrow(filter *object.Filter) error {
	for _, prefix := range w.Prefix {
		if filter.Prefix != "" && prefix != "" || len(prefix) > maxKeyBytes {
			return s3error.MalformedXML.Errorf("A rule has one Prefix, of at most %d bytes.", maxKeyBytes)
		}
		filter.Prefix += string(prefix)
	}
	filter.Tags = append(filter.Tags, w.Tag...)
	err := cmp.Or(w.check("A filter"), setBound(&filter.LargerThan, w.ObjectSizeGreaterThan), setBound(&filter.SmallerThan, w.ObjectSizeLessThan))
	for i := range w.And {
		err = cmp.Or(err, w.And[i].narrow(filter))
	}
	return err
}

func setBound(bound **int64, sizes []int64) error {
	for _, size := range sizes {
		if *bound != nil || size < 0 {
			return s3error.MalformedXML.New("A rule has at most one of each bound on the size, which cannot be negative.")
		}
		*bound = &size
	}
	return nil
}

// parseMidnight returns 0 for no date.
func parseMidnight(text *string) (object.Timestamp, error) {
	if text == nil {
		return 0, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if date, err := time.Parse(layout, strings.TrimSpace(*text)); err == nil && date.Unix() > 0 && object.At(date)%object.Day == 0 {
			return object.At(date), nil
		}
	}
	return 0, s3error.InvalidArgument.New("A Date must be a midnight in UTC after 1970, such as 2030-01-31T00:00:00Z.")
}

func checkDays(name string, days int32) error {
	if days < 1 {
		return s3error.InvalidArgument.Errorf("%s must be a positive integer.", name)
	}
	return nil
}

func (w *writtenExpiration) parse(rule *object.LifecycleRule) (err error) {
	switch {
	case w == nil:
		return nil
	case w.Days != nil && w.Date != nil, len(w.Strays) == 0 && w.Days == nil && w.Date == nil && w.ExpiredObjectDeleteMarker == nil:
		return s3error.MalformedXML.New("An Expiration needs either Days or a Date, or ExpiredObjectDeleteMarker.")
	case w.Days != nil:
		rule.Days, err = int(*w.Days), checkDays("Days", *w.Days)
	default:
		rule.Date, err = parseMidnight(w.Date)
	}
	rule.LoneMarkers = w.ExpiredObjectDeleteMarker != nil && *w.ExpiredObjectDeleteMarker
	return cmp.Or(w.check("An Expiration"), err)
}

func (w *writtenOldVersions) parse(rule *object.LifecycleRule) error {
	if w == nil {
		return nil
	}
	if rule.OldDays, rule.KeepNewest = int(w.NoncurrentDays), int(w.NewerNoncurrentVersions); rule.KeepNewest < 0 || rule.KeepNewest > expiry.MostKept {
		return s3error.InvalidArgument.Errorf("NewerNoncurrentVersions must be from 1 to %d.", expiry.MostKept)
	}
	return cmp.Or(w.check("A NoncurrentVersionExpiration"), checkDays("NoncurrentDays", w.NoncurrentDays))
}

func (w *writtenUploads) parse(rule *object.LifecycleRule) error {
	if w == nil {
		return nil
	}
	rule.UploadDays = int(w.DaysAfterInitiation)
	return cmp.Or(w.check("An AbortIncompleteMultipartUpload"), checkDays("DaysAfterInitiation", w.DaysAfterInitiation))
}

func writeRule(rule *object.LifecycleRule) writtenRule {
	w := writtenRule{ID: rule.ID, Status: "Enabled"}
	if rule.Disabled {
		w.Status = "Disabled"
	}
	if rule.BarePrefix {
		w.Prefix = []listedKey{listedKey(rule.Filter.Prefix)}
	} else {
		w.Filter = []writtenFilter{writeFilter(&rule.Filter)}
	}
	var expiration writtenExpiration
	if rule.Days > 0 {
		expiration.Days = new(int32(rule.Days))
	} else if rule.Date != 0 {
		expiration.Date = new(isoTime(rule.Date))
	}
	if rule.LoneMarkers || !rule.Acts() {
		expiration.ExpiredObjectDeleteMarker = &rule.LoneMarkers
	}
	if expiration.Days != nil || expiration.Date != nil || expiration.ExpiredObjectDeleteMarker != nil {
		w.Expiration = &expiration
	}
	if rule.OldDays > 0 {
		w.OldVersions = &writtenOldVersions{NoncurrentDays: int32(rule.OldDays), NewerNoncurrentVersions: int32(rule.KeepNewest)}
	}
	if rule.UploadDays > 0 {
		w.Uploads = &writtenUploads{DaysAfterInitiation: int32(rule.UploadDays)}
	}
	return w
}

func writeFilter(filter *object.Filter) writtenFilter {
	w := writtenFilter{Tag: filter.Tags}
	if filter.LargerThan != nil {
		w.ObjectSizeGreaterThan = []int64{*filter.LargerThan}
	}
	if filter.SmallerThan != nil {
		w.ObjectSizeLessThan = []int64{*filter.SmallerThan}
	}
	others := len(w.Tag) + len(w.ObjectSizeGreaterThan) + len(w.ObjectSizeLessThan)
	if filter.Prefix != "" || others == 0 {
		w.Prefix = []listedKey{listedKey(filter.Prefix)}
	}
	if len(w.Prefix)+others > 1 {
		return writtenFilter{And: []writtenFilter{w}}
	}
	return w
}
