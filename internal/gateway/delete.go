package gateway

import (
	"cmp"
	"encoding/xml"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// waiver is nothing for a delete that names no version, since that removes none that is protected.
func (g *Gateway) waiver(r *request, name object.Name) (waiver object.Waiver, err error) {
	if name.Version != "" {
		waiver.Keeping = r.caller.Root
		waiver.Governance, err = g.bypasses(r, name)
	}
	return waiver, err
}

func (g *Gateway) deleteObject(r *request) error {
	condition, err := writeCondition(r.Header)
	if err != nil {
		return err
	}
	if condition.IfNoneMatch != "" {
		return s3error.NotImplemented.New("RingStore does not implement If-None-Match on a delete.")
	}
	waiver, err := g.waiver(r, r.name)
	if err != nil {
		return err
	}
	deleted, err := g.agent.DeleteVersions(r.ctx, r.name.Bucket, []object.Deletion{{Key: r.name.Key, Version: r.name.Version, IfMatch: condition.IfMatch, Waiver: waiver}})
	if err != nil {
		return err
	}
	if deleted[0].Refusal != "" {
		return deleted[0].Refusal
	}
	if r.echoVersion(); deleted[0].Marker != "" {
		r.reply.set(versionHeader, deleted[0].Marker)
		r.reply.set(markerHeader, "true")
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
	Key          string
	VersionID    string `xml:"VersionId,omitempty"`
	DeleteMarker bool   `xml:",omitempty"`
	MarkerID     string `xml:"DeleteMarkerVersionId,omitempty"`
	Code         string `xml:",omitempty"`
	Message      string `xml:",omitempty"`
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
		deletion, err := g.prepareDeletion(r, entry)
		if err != nil {
			result.fail(entry, err)
			r.noteDeletion(entry, err)
		} else {
			accepted, deletions = append(accepted, entry), append(deletions, deletion)
		}
	}
	deleted, err := g.agent.DeleteVersions(r.ctx, r.name.Bucket, deletions)
	if err != nil {
		// Some may have been deleted all the same.
		for _, entry := range accepted {
			r.noteDeletion(entry, err)
		}
		return err
	}
	for i, entry := range accepted {
		if refusal := deleted[i].Refusal; refusal != "" {
			result.fail(entry, refusal)
			r.noteDeletion(entry, refusal)
			continue
		}
		r.noteDeletion(entry, nil)
		if marker := deleted[i].Marker; !batch.Quiet {
			result.Deleted = append(result.Deleted, deletionOutcome{Key: entry.Key, VersionID: entry.VersionID, DeleteMarker: marker != "", MarkerID: marker})
		}
	}
	return r.reply.document(http.StatusOK, result)
}

func (g *Gateway) prepareDeletion(r *request, entry deletionEntry) (object.Deletion, error) {
	deletion, err := entry.parse(r.name.Bucket)
	if err != nil {
		return deletion, err
	}
	name := object.Name{Bucket: r.name.Bucket, Key: entry.Key, Version: entry.VersionID}
	ask := r.askAbout(policy.DeleteObject, name)
	// Only the entry's own condition is acted on.
	ask.Header = http.Header{"Referer": r.Header["Referer"], "User-Agent": r.Header["User-Agent"]}
	if entry.ETag != nil {
		ask.Header.Set("If-Match", *entry.ETag)
	}
	if err = g.authorize(r, g.newClearance(r, name, ask)); err == nil {
		deletion.Waiver, err = g.waiver(r, name)
	}
	return deletion, err
}

func (e deletionEntry) parse(bucket string) (object.Deletion, error) {
	deletion := object.Deletion{Key: e.Key, Version: e.VersionID}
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
	d.Errors = append(d.Errors, deletionOutcome{Key: entry.Key, VersionID: entry.VersionID, Code: refusal.Code.Name, Message: refusal.Message})
}
