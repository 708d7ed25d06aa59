package gateway

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

const versionHeader, markerHeader = "x-amz-version-id", "x-amz-delete-marker"

func checkVersion(id string) error {
	if _, valid := object.SequenceOf(id); !valid && id != object.NullVersion && id != "" {
		return s3error.InvalidArgument.New("Invalid version id specified.").With("ArgumentName", "versionId").With("ArgumentValue", id)
	}
	return nil
}

func isAbsent(err error) bool {
	return errors.Is(err, object.ErrNoSuchKey) || errors.Is(err, object.ErrNoSuchVersion) || errors.Is(err, object.ErrDeleteMarker)
}

// setVersion names an object's version, unless its bucket has never had versioning.
func (r *request) setVersion(header string, o *object.Object, rules *heldRules) {
	if o.Version != (object.Version{}) || rules.bucket.Rules.Versioning != object.Unversioned {
		r.reply.set(header, o.VersionID())
	}
}

func (r *request) echoVersion() {
	if id := r.name.Version; id != "" && (id != object.NullVersion || r.rules.bucket.Rules.Versioning != object.Unversioned) {
		r.reply.set(versionHeader, id)
	}
}

// describeAbsence says whether a read has met a delete marker. Its status stands whatever this finds.
func (g *Gateway) describeAbsence(r *request) {
	var found object.Object
	if r.rules.bucket.Rules.Versioning != object.Unversioned {
		found, _ = g.agent.Version(r.ctx, r.name)
	}
	if r.reply.set(markerHeader, strconv.FormatBool(found.Version.Marker)); !found.Version.Marker {
		return
	}
	if r.reply.set(versionHeader, found.VersionID()); r.name.Version != "" {
		r.reply.set("Last-Modified", found.Modified.Time().Format(http.TimeFormat))
		r.reply.set("Allow", http.MethodDelete)
	}
}

func (g *Gateway) getVersioning(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName xml.Name
		Status  object.Versioning `xml:",omitempty"`
	}{rootElement("VersioningConfiguration"), bucket.Rules.Versioning})
}

func (g *Gateway) putVersioning(r *request) error {
	var configuration struct {
		XMLName   xml.Name `xml:"VersioningConfiguration"`
		Status    object.Versioning
		MfaDelete string
		strays
	}
	switch err := r.readXML(&configuration); {
	case err != nil:
		return err
	case configuration.MfaDelete != "" && configuration.MfaDelete != "Disabled":
		return s3error.NotImplemented.New("RingStore does not implement MFA.")
	case configuration.Status != object.Enabled && configuration.Status != object.Suspended:
		return s3error.MalformedXML.New("Status must be Enabled or Suspended.")
	}
	if err := configuration.check("A versioning configuration"); err != nil {
		return err
	}
	return g.setRules(r, object.VersioningPart, object.Rules{Versioning: configuration.Status}, http.StatusOK)
}

// listedVersion is a Version or a DeleteMarker. As on S3, the two kinds come mixed, in their order.
type listedVersion struct {
	Key          listedKey
	VersionID    string `xml:"VersionId"`
	IsLatest     bool
	LastModified string
	Owner        *owner
	*listedContents
}

func (v listedVersion) MarshalXML(encoder *xml.Encoder, start xml.StartElement) error {
	type fields listedVersion
	if v.listedContents == nil {
		start.Name.Local = "DeleteMarker"
	}
	return encoder.EncodeElement(fields(v), start)
}

type listVersionsResult struct {
	XMLName             xml.Name
	Name                string
	KeyMarker           listedKey
	VersionIDMarker     string    `xml:"VersionIdMarker"`
	NextKeyMarker       listedKey `xml:",omitempty"`
	NextVersionIDMarker string    `xml:"NextVersionIdMarker,omitempty"`
	MaxKeys             int
	listingFields
	Versions []listedVersion `xml:"Version"`
}

func (g *Gateway) listVersions(r *request) error {
	l, err := parseListing(r, "max-keys", r.query.Get("key-marker"))
	if err != nil {
		return err
	}
	l.AfterVersion = r.query.Get("version-id-marker")
	if err := checkVersion(l.AfterVersion); err != nil {
		return err
	}
	if err := g.fetch(r, l, g.agent.ListVersions); err != nil {
		return err
	}
	result := listVersionsResult{
		XMLName: rootElement("ListVersionsResult"), Name: l.Bucket, KeyMarker: l.encode(l.After), VersionIDMarker: l.AfterVersion,
		NextKeyMarker: l.encode(l.page.Next), MaxKeys: l.Limit, listingFields: l.fields(),
	}
	if l.page.Truncated {
		// Clients that pass both markers back need both, also after a common prefix.
		result.NextVersionIDMarker = cmp.Or(l.page.NextVersion, object.NullVersion)
	}
	for i := range l.page.Objects {
		o := &l.page.Objects[i]
		listed := listedVersion{l.encode(o.Key), o.VersionID(), o.Version.Latest(), isoTime(o.Modified), ringOwner, nil}
		if !o.Version.Marker {
			listed.listedContents = new(contentsOf(o))
		}
		result.Versions = append(result.Versions, listed)
	}
	return r.reply.document(http.StatusOK, result)
}

func (g *Gateway) restoreBucket(r *request) error {
	var wanted restore.Request
	err := r.readDocument(maxHeaderBytes, s3error.MaxMessageLengthExceeded.New("The request to restore is too long."), func(body io.Reader) error {
		decoder := json.NewDecoder(body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&wanted); err != nil {
			return s3error.InvalidArgument.Errorf("The request to restore is not valid: %v.", err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if wanted.To.Unix() <= 0 || wanted.To.After(r.arrived) {
		return s3error.InvalidArgument.Errorf("The time to restore to must be in the past. It is now %s.", r.arrived.UTC().Format(time.RFC3339))
	}
	page, err := g.agent.Undo(r.ctx, object.Undo{
		Bucket: r.name.Bucket, Prefix: wanted.Prefix, To: object.At(wanted.To), From: object.Place(wanted.From), DryRun: wanted.DryRun,
	})
	if err != nil {
		return err
	}
	if !wanted.DryRun {
		r.noteReversals(page.Reversals)
	}
	text, err := json.Marshal(restore.PageOf(page))
	if err != nil {
		return err
	}
	return r.reply.json(text)
}
