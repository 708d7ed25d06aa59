package gateway

import (
	"testing"
	"time"

	"ringstore.io/ringstore/internal/object"
)

func lockConfiguration(retention string) string {
	if retention != "" {
		retention = "<Rule><DefaultRetention>" + retention + "</DefaultRetention></Rule>"
	}
	return "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>" + retention + "</ObjectLockConfiguration>"
}

func TestObjectLock(t *testing.T) {
	s := start(t)
	const until = "2140-01-01T00:00:00.000Z"
	compliance := []string{"x-amz-object-lock-mode: COMPLIANCE", "x-amz-object-lock-retain-until-date: " + until}
	s.send("PUT /bucket/k", "", compliance...).fails(400, "InvalidRequest")
	s.send("POST /bucket/k?uploads", "", compliance...).fails(400, "InvalidRequest")
	s.send("PUT /bucket/k", "", "x-amz-object-lock-legal-hold: OFF").is(200)
	s.send("PUT /bucket", "", "x-amz-bucket-object-lock-enabled: true").fails(409, "BucketAlreadyOwnedByYou")
	s.send("PUT /bucket?object-lock", lockConfiguration("")).fails(409, "InvalidBucketState")

	s.send("PUT /locked", "", "x-amz-bucket-object-lock-enabled: true").is(200)
	s.send("GET /locked?versioning", "").lists("Status", "Enabled")
	s.send("PUT /locked?versioning", versioning("Suspended")).fails(409, "InvalidBucketState")
	s.send("PUT /locked/k", "", compliance[0]).fails(400, "InvalidArgument")
	s.send("PUT /locked/k", "", compliance[0], "x-amz-object-lock-retain-until-date: 2001-01-01T00:00:00Z").fails(400, "InvalidArgument").mentions("future")

	id := s.send("PUT /locked/k", "text", compliance...).version()
	s.send("HEAD /locked/k", "").has("x-amz-object-lock-retain-until-date", until)
	s.send("DELETE /locked/k?versionId="+id, "", "x-amz-bypass-governance-retention: true").fails(403, "AccessDenied")
	s.send("PUT /locked/k?retention", "<Retention><mode>GOVERNANCE</mode></Retention>").fails(400, "MalformedXML")
	s.send("PUT /locked/copy", "", "x-amz-copy-source: locked/k").is(200)
	s.send("GET /locked/copy?retention", "").fails(404, "NoSuchObjectLockConfiguration")

	s.send("PUT /locked?object-lock", lockConfiguration("<Mode>GOVERNANCE</Mode><Years>101</Years>")).fails(400, "InvalidRetentionPeriod")
	s.send("PUT /locked?object-lock", lockConfiguration("<Mode>GOVERNANCE</Mode><Days>3</Days>")).is(200)
	s.send("GET /locked?object-lock", "").lists("Days", "3").lists("Years", "")
	upload := "/locked/parts?uploadId=" + s.send("POST /locked/parts?uploads", "", "x-amz-object-lock-legal-hold: ON").element("UploadId")
	etag := s.send("PUT "+upload+"&partNumber=1", "part").Header.Get("ETag")
	id = s.send("POST "+upload, "<C><Part><PartNumber>1</PartNumber><ETag>"+etag+"</ETag></Part></C>").version()
	made := s.send("GET /locked?versions&prefix=parts", "").element("LastModified")
	written, err := time.Parse(time.RFC3339, made)
	must(t, err)
	s.send("GET /locked/parts?retention", "").lists("Mode", "GOVERNANCE").lists("RetainUntilDate", isoTime(object.At(written)+3*object.Day))
	s.send("DELETE /locked/parts?versionId="+id, "", "x-amz-bypass-governance-retention: true").fails(403, "AccessDenied").mentions("legal hold")
	s.send("PUT /locked/parts?legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>").is(200)
	s.send("DELETE /locked/parts?versionId="+id, "").fails(403, "AccessDenied")
	s.send("DELETE /locked/parts?versionId="+id, "", "x-amz-bypass-governance-retention: true").is(204)

	s.send("PUT /locked?policy", policyOf(`"Effect": "Deny", "Principal": "*", "Action": "s3:PutObjectRetention", "Resource": "arn:aws:s3:::locked/*",
		"Condition": {"NumericGreaterThan": {"s3:object-lock-remaining-retention-days": 30}}`)).is(204)
	retention := func(days int) string {
		return "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + time.Now().AddDate(0, 0, days).Format(time.RFC3339) + "</RetainUntilDate></Retention>"
	}
	s.send("PUT /locked/long", "", compliance...).fails(403, "AccessDenied")
	s.send("PUT /locked/copy?retention", retention(31)).fails(403, "AccessDenied")
	s.send("PUT /locked/copy?retention", retention(29)).is(200)
}
