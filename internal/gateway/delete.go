package gateway

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"net/url"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

func (g *Gateway) deleteObject(r *request) error {
	condition, err := writeCondition(r.Header)
	if err != nil {
		return err
	}
	if condition.IfNoneMatch != "" {
		return s3error.NotImplemented.New("RingStore does not implement If-None-Match on a delete.")
	}
	refusals, err := g.agent.Delete(r.ctx, r.name.Bucket, []object.Deletion{{Key: r.name.Key, IfMatch: condition.IfMatch}})
	if err != nil {
		return err
	}
	if refusals[0] != "" {
		return refusals[0]
	}
	return r.reply.empty(http.StatusNoContent)
}

type deletionEntry struct {
	Key                    string
	VersionID              string `xml:"VersionId"`
	ETag                   *string
	LastModifiedTime, Size string
}

type deletionOutcome struct {
	Key       string
	VersionID string `xml:"VersionId,omitempty"`
	Code      string `xml:",omitempty"`
	Message   string `xml:",omitempty"`
}

type deleteResult struct {
	XMLName xml.Name
	Deleted []deletionOutcome
	Errors  []deletionOutcome `xml:"Error"`
}

func (g *Gateway) deleteObjects(r *request) error {
	var batch struct {
		XMLName xml.Name `xml:"Delete"`
		Quiet   bool
		Entries []deletionEntry `xml:"Object"`
	}
	if err := r.readXML(&batch); err != nil {
		return err
	}
	if len(batch.Entries) == 0 || len(batch.Entries) > maxDeletions {
		return s3error.MalformedXML.Errorf("A batch deletes 1 to %d keys, not %d.", maxDeletions, len(batch.Entries))
	}
	result := deleteResult{XMLName: rootElement("DeleteResult")}
	var accepted []deletionEntry
	var deletions []object.Deletion
	for _, entry := range batch.Entries {
		deletion, err := entry.parse(r.name.Bucket)
		if err == nil {
			err = g.authorizeDeletion(r, entry)
		}
		if err != nil {
			result.fail(entry, err)
		} else {
			accepted, deletions = append(accepted, entry), append(deletions, deletion)
		}
	}
	refusals, err := g.agent.Delete(r.ctx, r.name.Bucket, deletions)
	if err != nil {
		return err
	}
	for i, entry := range accepted {
		if refusals[i] != "" {
			result.fail(entry, refusals[i])
		} else if !batch.Quiet {
			result.Deleted = append(result.Deleted, deletionOutcome{Key: entry.Key, VersionID: entry.VersionID})
		}
	}
	return r.reply.document(http.StatusOK, result)
}

func (g *Gateway) authorizeDeletion(r *request, entry deletionEntry) error {
	ask := r.ask(policy.DeleteObject, entry.Key)
	if entry.VersionID != "" {
		ask.Query = url.Values{"versionId": {entry.VersionID}}
	}
	// Only the entry's own condition is acted on.
	ask.Header = http.Header{"Referer": r.Header["Referer"], "User-Agent": r.Header["User-Agent"]}
	if entry.ETag != nil {
		ask.Header.Set("If-Match", *entry.ETag)
	}
	return g.authorize(r, g.newClearance(r, object.Name{Bucket: r.name.Bucket, Key: entry.Key}, ask))
}

func (e deletionEntry) parse(bucket string) (object.Deletion, error) {
	deletion := object.Deletion{Key: e.Key}
	if e.ETag != nil {
		deletion.IfMatch = unquote(*e.ETag)
	}
	switch {
	case e.Key == "" || e.ETag != nil && deletion.IfMatch == "":
		return deletion, s3error.InvalidArgument.New("The key or its ETag is empty.")
	case e.LastModifiedTime != "" || e.Size != "":
		return deletion, s3error.NotImplemented.New("The only condition that RingStore implements on a delete is the ETag.")
	}
	return deletion, cmp.Or(checkName(object.Name{Bucket: bucket, Key: e.Key}), checkVersion(e.VersionID))
}

func (d *deleteResult) fail(entry deletionEntry, err error) {
	refusal := translate(err)
	d.Errors = append(d.Errors, deletionOutcome{entry.Key, entry.VersionID, refusal.Code.Name, refusal.Message})
}
