package gateway

import (
	"encoding/xml"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

var errACL = s3error.NotImplemented.New("RingStore implements no ACL but private. To share an object, use a presigned URL.")

type owner struct{ ID, DisplayName string }

// ringOwner owns every bucket and object: a ring has keys, but no accounts.
var ringOwner = &owner{ID: "ringstore", DisplayName: "ringstore"}

type grant struct {
	Grantee struct {
		Schema string `xml:"xmlns:xsi,attr"`
		Type   string `xml:"xsi:type,attr"`
		owner
	}
	Permission string
}

type accessControlPolicy struct {
	XMLName xml.Name
	Owner   *owner
	Grants  []grant `xml:"AccessControlList>Grant"`
}

func (g *Gateway) getACL(r *request) error {
	if err := g.checkExists(r); err != nil {
		return err
	}
	all := grant{Permission: "FULL_CONTROL"}
	all.Grantee.Schema, all.Grantee.Type, all.Grantee.owner = "http://www.w3.org/2001/XMLSchema-instance", "CanonicalUser", *ringOwner
	return r.reply.document(http.StatusOK, accessControlPolicy{rootElement("AccessControlPolicy"), ringOwner, []grant{all}})
}

// putACL accepts the ACL that everything already has. checkHeaders has refused other canned ones.
func (g *Gateway) putACL(r *request) error {
	var policy struct {
		XMLName xml.Name `xml:"AccessControlPolicy"`
		Grants  []struct {
			Grantee    owner
			Permission string
		} `xml:"AccessControlList>Grant"`
	}
	if err := r.readOptionalXML(&policy); err != nil {
		return err
	}
	for _, grant := range policy.Grants {
		if grant.Grantee.ID != ringOwner.ID || grant.Permission != "FULL_CONTROL" {
			return errACL
		}
	}
	if err := g.checkExists(r); err != nil {
		return err
	}
	return r.reply.empty(http.StatusOK)
}
