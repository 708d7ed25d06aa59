package console

import (
	"net/http"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/object"
)

const bucketsPerPage = 50

type bucketsView struct {
	Buckets        []bucketRow
	Search, Next   string
	Later, Creates bool
}

type bucketRow struct {
	place
	// Usage is nil unless the key may list all of the bucket.
	Usage *usage
}

type usage struct{ object.Bucket }

// Percent is the share of the quota that is taken.
func (u usage) Percent() int { return min(100, percent(u.Bytes, u.QuotaBytes)) }

func (v *visit) bucketsPage() error {
	view := bucketsView{Search: v.query.Get("search"), Later: v.query.Has("after"), Creates: v.session.caller.Bucket == ""}
	listed, err := callFor[struct {
		Names             []string `xml:"Buckets>Bucket>Name"`
		ContinuationToken string
	}](v, s3Request{method: http.MethodGet, query: parameters(
		"prefix", view.Search, "continuation-token", v.query.Get("after"), "max-buckets", strconv.Itoa(bucketsPerPage),
	)})
	if err != nil {
		return err
	}
	for _, name := range listed.Names {
		view.Buckets = append(view.Buckets, bucketRow{place{Bucket: name}, v.usageOf(name)})
	}
	if listed.ContinuationToken != "" {
		view.Next = link("/buckets", "search", view.Search, "after", listed.ContinuationToken)
	}
	return render(v, http.StatusOK, "buckets", page{Title: "Buckets", Tab: "buckets"}, view)
}

// usageOf tells a key only what it could add up from listings, and the quota.
func (v *visit) usageOf(name string) *usage {
	if !v.session.caller.Root {
		if _, err := v.list(name, 0); err != nil {
			return nil
		}
	}
	bucket, err := v.Agent.Bucket(v.request.Context(), name)
	if err != nil {
		return nil
	}
	return &usage{bucket}
}

func (v *visit) createBucket() error {
	at := place{Bucket: strings.TrimSpace(v.field("name"))}
	if at.Bucket == "" || strings.Contains(at.Bucket, "/") {
		return badRequest("A bucket's name has 3 to 63 lower-case letters, digits, hyphens and dots.")
	}
	// Asking again for a bucket succeeds in S3.
	_, absent := v.call(s3Request{method: http.MethodHead, at: at})
	if _, err := v.call(s3Request{method: http.MethodPut, at: at}); err != nil {
		return err
	}
	if absent == nil {
		return &failure{status: http.StatusConflict, message: "The bucket " + at.Bucket + " exists already."}
	}
	return v.redirect(at.Folder() + "&done=created")
}

func (v *visit) deleteBucket() error {
	at, err := v.bucket()
	if err == nil {
		_, err = v.call(s3Request{method: http.MethodDelete, at: at})
	}
	if err != nil {
		return err
	}
	return v.redirect("/buckets?done=removed")
}
