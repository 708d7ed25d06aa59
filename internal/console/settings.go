package console

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

type settingsView struct {
	place
	Usage      *usage
	Versioning setting
	Others     []setting
	Policy     setting
	// Problem is why the policy in the form was not saved.
	Problem string
}

// setting is one part of a bucket's rules. Refusal says why it cannot be shown.
type setting struct {
	Name    string
	Lines   []string
	Refusal string
}

// Text is all the lines.
func (s setting) Text() string { return strings.Join(s.Lines, "\n") }

// readSetting takes what to say of a part that the bucket does not have.
func readSetting[Document any](v *visit, at place, name, selector, absent string, describe func(Document) []string) setting {
	document, err := callFor[Document](v, s3Request{method: http.MethodGet, at: at, query: parameters(selector, "")})
	if err != nil && !hasStatus(err, http.StatusNotFound) {
		return setting{Name: name, Refusal: failureOf(err).message}
	}
	if lines := describe(document); len(lines) > 0 {
		return setting{Name: name, Lines: lines}
	}
	return setting{Name: name, Lines: []string{absent}}
}

func onlyIf(holds bool, line string) []string {
	if holds {
		return []string{line}
	}
	return nil
}

func (v *visit) settingsPage() error { return v.showSettings(http.StatusOK, nil) }

// showSettings keeps the text of a policy that was refused.
func (v *visit) showSettings(status int, refusal error) error {
	at, err := v.bucket()
	if err != nil {
		return err
	}
	if _, err := v.call(s3Request{method: http.MethodHead, at: at}); err != nil && !v.session.caller.Root || hasStatus(err, http.StatusNotFound) {
		return err
	}
	view := settingsView{place: at, Usage: v.usageOf(at.Bucket), Others: []setting{
		readSetting(v, at, "Public access", "policyStatus", "Private: the bucket's rules open nothing to everyone.", func(d struct{ IsPublic bool }) []string {
			return onlyIf(d.IsPublic, "Public: some of the bucket is open to everyone.")
		}),
		readSetting(v, at, "Object lock", "object-lock", "Off", describeLock),
		readSetting(v, at, "Lifecycle", "lifecycle", "No rules of its own. A RingBucket may declare some.", describeLifecycle),
		readSetting(v, at, "Encryption", "encryption", "No default of its own", func(d struct{ Rule []struct{} }) []string {
			return onlyIf(len(d.Rule) > 0, "New objects are encrypted with the ring's key.")
		}),
		readSetting(v, at, "CORS", "cors", "No other site's pages may use the bucket.", describeCORS),
		readSetting(v, at, "Tags", "tagging", "None", describeTags),
	}}
	view.Versioning = readSetting(v, at, "Versioning", "versioning", "Off", func(d struct{ Status string }) []string { return onlyIf(d.Status != "", d.Status) })
	switch reply, err := v.call(s3Request{method: http.MethodGet, at: at, query: parameters("policy", "")}); {
	case refusal != nil:
		view.Policy.Lines, view.Problem = []string{v.field("policy")}, failureOf(refusal).message
	case err == nil:
		view.Policy.Lines = []string{reply.body.String()}
	case !hasStatus(err, http.StatusNotFound):
		view.Policy.Refusal = failureOf(err).message
	}
	return render(v, status, "settings", page{Title: "Settings of " + at.Bucket, Tab: "buckets"}, view)
}

type lockDocument struct {
	ObjectLockEnabled string
	Retention         struct {
		Mode        string
		Days, Years int
	} `xml:"Rule>DefaultRetention"`
}

func describeLock(d lockDocument) []string {
	r := d.Retention
	if r.Mode == "" {
		return onlyIf(d.ObjectLockEnabled != "", "On, with no default retention")
	}
	period := plural(r.Days, "day")
	if r.Years > 0 {
		period = plural(r.Years, "year")
	}
	return []string{fmt.Sprintf("New versions are kept for %s, in %s mode.", period, strings.ToLower(r.Mode))}
}

type lifecycleDocument struct {
	Rule []struct {
		ID, Status, Prefix string
		Filter             struct {
			Prefix string
			Others []struct{} `xml:",any"`
		}
		Days       int    `xml:"Expiration>Days"`
		Date       string `xml:"Expiration>Date"`
		Markers    bool   `xml:"Expiration>ExpiredObjectDeleteMarker"`
		OldDays    int    `xml:"NoncurrentVersionExpiration>NoncurrentDays"`
		UploadDays int    `xml:"AbortIncompleteMultipartUpload>DaysAfterInitiation"`
	}
}

func describeLifecycle(d lifecycleDocument) (lines []string) {
	for _, rule := range d.Rule {
		scope := "everything"
		if prefix := cmp.Or(rule.Prefix, rule.Filter.Prefix); len(rule.Filter.Others) > 0 {
			scope = "what its filter matches"
		} else if prefix != "" {
			scope = prefix + "…"
		}
		date, _, _ := strings.Cut(rule.Date, "T")
		ends := slices.Concat(
			onlyIf(rule.Days > 0, "objects expire after "+plural(rule.Days, "day")), onlyIf(date != "", "objects expire on "+date),
			onlyIf(rule.OldDays > 0, "old versions expire after "+plural(rule.OldDays, "day")), onlyIf(rule.Markers, "lone delete markers go"),
			onlyIf(rule.UploadDays > 0, "unfinished uploads go after "+plural(rule.UploadDays, "day")), onlyIf(rule.Status != "Enabled", "the rule is disabled"),
		)
		lines = append(lines, fmt.Sprintf("%s, for %s: %s.", rule.ID, scope, strings.Join(ends, "; ")))
	}
	return lines
}

type corsDocument struct {
	CORSRule []struct{ AllowedOrigin, AllowedMethod []string }
}

func describeCORS(d corsDocument) (lines []string) {
	for _, rule := range d.CORSRule {
		lines = append(lines, strings.Join(rule.AllowedMethod, ", ")+" from "+strings.Join(rule.AllowedOrigin, ", "))
	}
	return lines
}

type taggingDocument struct {
	Tags []struct{ Key, Value string } `xml:"TagSet>Tag"`
}

func describeTags(d taggingDocument) (lines []string) {
	for _, tag := range d.Tags {
		lines = append(lines, tag.Key+" = "+tag.Value)
	}
	return lines
}

func (v *visit) changeSetting(method, selector, body string) error {
	at, err := v.bucket()
	if err == nil {
		_, err = v.call(s3Request{method: method, at: at, query: parameters(selector, ""), body: body})
	}
	if err != nil {
		return err
	}
	return v.redirect(at.Link("/settings") + "&done=saved")
}

func (v *visit) setVersioning() error {
	status := v.field("status")
	if status != "Enabled" && status != "Suspended" {
		return badRequest("Versioning is either Enabled or Suspended.")
	}
	return v.changeSetting(http.MethodPut, "versioning", "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>")
}

func (v *visit) setPolicy() error {
	method, text := http.MethodPut, strings.TrimSpace(strings.ReplaceAll(v.field("policy"), "\r\n", "\n"))
	if text == "" {
		method = http.MethodDelete
	}
	if err := v.changeSetting(method, "policy", text); err != nil {
		return v.showSettings(failureOf(err).status, err)
	}
	return nil
}
