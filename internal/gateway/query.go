package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/gateway/s3error"
)

// subResources are the parameters that make a request another operation on S3, or aim it at
// another thing, whether or not a ring has that. Any other parameter is harmless to ignore.
var subResources = setOf(`abac accelerate acl analytics annotation attributes cors delete encryption intelligent-tiering inventory
	legal-hold lifecycle location logging metadataAnnotationTable metadataConfiguration metadataInventoryTable metadataJournalTable
	metadataTable metrics notification object-lock ownershipControls partNumber policy policyStatus publicAccessBlock renameObject
	replication requestPayment restore retention select select-type session tagging torrent uploadId uploads versionId
	versioning versions website ` + restore.Selector)

func setOf(names string) map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		set[name] = true
	}
	return set
}

// parseQuery differs from url.ParseQuery in that a semicolon is a character like any other, as on S3.
func parseQuery(raw string) (url.Values, error) {
	if strings.Count(raw, "&") >= maxParameters {
		return nil, s3error.InvalidURI.Errorf("A query can have at most %d parameters.", maxParameters)
	}
	query, err := url.ParseQuery(strings.ReplaceAll(raw, ";", "%3B"))
	if err != nil {
		return nil, s3error.InvalidURI.Errorf("The query cannot be parsed: %v.", err)
	}
	for name, values := range query {
		if subResources[name] || strings.HasPrefix(strings.ToLower(name), "x-amz-") {
			if err := checkValues(name, values); err != nil {
				return nil, err
			}
		}
	}
	return query, nil
}

// checkValues is for a parameter that is acted on.
func checkValues(name string, values []string) error {
	switch {
	case slices.ContainsFunc(values, func(value string) bool { return value != values[0] }):
		// A signature does not cover the order of a parameter's values.
		return s3error.InvalidArgument.Errorf("The query gives %q more than one value.", name).With("ArgumentName", name)
	case !utf8.ValidString(values[0]):
		return s3error.InvalidArgument.Errorf("The value of %q is not UTF-8.", name).With("ArgumentName", name)
	}
	return nil
}

// checkQuery refuses a sub-resource that the operation does not understand. Otherwise PUT
// /bucket/key?torrent would replace the object with its XML.
func (r *request) checkQuery() error {
	for name, values := range r.query {
		switch {
		case name == r.op.selector && name != "" || slices.Contains(r.op.parameters, name):
			if err := checkValues(name, values); err != nil {
				return err
			}
		case subResources[name] || r.writes() && resemblesSubResource(name):
			return s3error.NotImplemented.Errorf("RingStore does not implement the sub-resource %q here.", name)
		}
	}
	r.name.Version = r.query.Get("versionId")
	return checkVersion(r.name.Version)
}

func (r *request) writes() bool { return r.Method != http.MethodGet && r.Method != http.MethodHead }

// resemblesSubResource keeps DELETE /bucket/key?uploadID=… from deleting the object.
func resemblesSubResource(name string) bool {
	for known := range subResources {
		if strings.EqualFold(name, known) {
			return true
		}
	}
	return false
}
