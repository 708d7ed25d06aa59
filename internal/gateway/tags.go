package gateway

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

func (g *Gateway) getBucketTagging(r *request) error {
	bucket, err := g.agent.Bucket(r.ctx, r.name.Bucket)
	if err != nil {
		return err
	}
	if len(bucket.Tags) == 0 {
		return s3error.NoSuchTagSet.New("The bucket has no tags.")
	}
	return r.reply.tags(bucket.Tags)
}

func (g *Gateway) getObjectTagging(r *request) error {
	o, err := g.head(r)
	if err != nil {
		return err
	}
	r.setVersion(versionHeader, &o, r.rules)
	return r.reply.tags(o.Metadata.Tags)
}

type tagSet struct{ Tag []object.Tag }

type taggingDocument struct {
	XMLName xml.Name `xml:"Tagging"`
	TagSet  tagSet
}

func (w *reply) tags(tags []object.Tag) error {
	return w.document(http.StatusOK, struct {
		XMLName xml.Name
		TagSet  tagSet
	}{rootElement("Tagging"), tagSet{tags}})
}

func (g *Gateway) putTagging(r *request) error {
	limit, status := maxObjectTags, http.StatusOK
	if r.target == onBucket {
		limit, status = maxBucketTags, http.StatusNoContent
	}
	var tagging taggingDocument
	if err := r.readXML(&tagging); err != nil {
		return err
	}
	r.tags = tagging.TagSet.Tag
	if err := checkTags(r.tags, limit); err != nil {
		return err
	}
	if err := g.authorizeAgain(r); err != nil {
		return err
	}
	if err := g.agent.SetTags(r.ctx, r.name, r.tags); err != nil {
		return err
	}
	r.echoVersion()
	return r.reply.empty(status)
}

func (g *Gateway) deleteTagging(r *request) error {
	if err := g.agent.SetTags(r.ctx, r.name, nil); err != nil {
		return err
	}
	r.echoVersion()
	return r.reply.empty(http.StatusNoContent)
}

func parseTagHeader(header http.Header) ([]object.Tag, error) {
	pairs, err := url.ParseQuery(strings.ReplaceAll(header.Get("X-Amz-Tagging"), ";", "%3B"))
	if err != nil {
		return nil, s3error.InvalidArgument.New("x-amz-tagging must be URL-encoded, as in a=1&b=2.")
	}
	var tags []object.Tag
	for key, values := range pairs {
		for _, value := range values {
			tags = append(tags, object.Tag{Key: key, Value: value})
		}
	}
	slices.SortFunc(tags, func(a, b object.Tag) int { return strings.Compare(a.Key, b.Key) })
	return tags, checkTags(tags, maxObjectTags)
}

func checkTags(tags []object.Tag, limit int) error {
	if len(tags) > limit {
		return s3error.InvalidTag.Errorf("There are %d tags; the limit is %d.", len(tags), limit)
	}
	for i, tag := range tags {
		switch {
		case tag.Key == "" || !validTagText(tag.Key, maxTagKeyChars):
			return s3error.InvalidTag.Errorf("A tag's key must have 1 to %d printable characters.", maxTagKeyChars)
		case !validTagText(tag.Value, maxTagValueChars):
			return s3error.InvalidTag.Errorf("A tag's value must have at most %d printable characters.", maxTagValueChars)
		case slices.ContainsFunc(tags[:i], func(earlier object.Tag) bool { return earlier.Key == tag.Key }):
			return s3error.InvalidTag.Errorf("The tag %q is given twice.", tag.Key)
		}
	}
	return nil
}

func validTagText(text string, limit int) bool {
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= limit &&
		!strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) || outsideXML(c) })
}
