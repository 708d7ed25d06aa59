//go:build campaign

package campaign

import (
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/test/campaign/history"
)

// listed is a version or a delete marker.
type listed struct {
	XMLName   xml.Name
	Key, ETag string
	VersionID string `xml:"VersionId"`
	IsLatest  bool
	Size      int64
	bucket    string
}

func (l listed) marker() bool { return l.XMLName.Local == "DeleteMarker" }

func (l listed) version() history.Version {
	v := history.Version{ID: l.VersionID, Value: unquoted(&l.ETag), Latest: l.IsLatest}
	if l.marker() {
		v.Value = history.Marker
	}
	return v
}

// listVersions reads the XML itself, since the SDK parts versions from markers and so loses their order.
func (s store) listVersions(ctx context.Context, bucket, prefix string) (all []listed, err error) {
	for pages := s3.NewListObjectVersionsPaginator(s, &s3.ListObjectVersionsInput{Bucket: &bucket, Prefix: &prefix}); pages.HasMorePages(); {
		var body bytes.Buffer
		if _, err := pages.NextPage(ctx, func(o *s3.Options) { o.HTTPClient = copyingClient{o.HTTPClient, &body} }); err != nil {
			return nil, err
		}
		var page struct {
			Elements []listed `xml:",any"`
		}
		if err := xml.Unmarshal(body.Bytes(), &page); err != nil {
			return nil, err
		}
		for _, element := range page.Elements {
			if element.bucket = bucket; element.marker() || element.XMLName.Local == "Version" {
				all = append(all, element)
			}
		}
	}
	return all, nil
}

// copyingClient keeps the body of a reply.
type copyingClient struct {
	s3.HTTPClient
	body *bytes.Buffer
}

func (c copyingClient) Do(request *http.Request) (*http.Response, error) {
	reply, err := c.HTTPClient.Do(request)
	if err == nil {
		reply.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(reply.Body, c.body), reply.Body}
	}
	return reply, err
}
