package gateway

import (
	"encoding/xml"
	"errors"
	"net/http"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

var errACL = s3error.NotImplemented.New("RingStore implements only the ACLs private, public-read, public-read-write and authenticated-read. " +
	"To share with one key, use a bucket policy.")

type owner struct{ ID, DisplayName string }

// ringOwner owns every bucket and object: a ring has keys, but no accounts.
var ringOwner = &owner{ID: policy.Account, DisplayName: policy.Account}

// groupGrant gives a permission to a group, which a URI names.
type groupGrant struct{ group, permission string }

const (
	allUsers           = "http://acs.amazonaws.com/groups/global/AllUsers"
	authenticatedUsers = "http://acs.amazonaws.com/groups/global/AuthenticatedUsers"
)

// cannedGrants has what each ACL gives besides the owner's full control.
var cannedGrants = map[object.ACL][]groupGrant{
	object.Private:           nil,
	object.PublicRead:        {{allUsers, "READ"}},
	object.PublicReadWrite:   {{allUsers, "READ"}, {allUsers, "WRITE"}},
	object.AuthenticatedRead: {{authenticatedUsers, "READ"}},
}

type grantee struct {
	Schema      string `xml:"xmlns:xsi,attr"`
	Type        string `xml:"xsi:type,attr"`
	ID          string `xml:",omitempty"`
	DisplayName string `xml:",omitempty"`
	URI         string `xml:",omitempty"`
}

type grant struct {
	Grantee    grantee
	Permission string
}

// cannedACL returns the ACL that some grants amount to. The owner has full control whatever they say.
func cannedACL(grants []grant) (object.ACL, error) {
	given := map[groupGrant]bool{}
	for _, g := range grants {
		if g.Grantee.ID != ringOwner.ID || g.Grantee.URI != "" {
			given[groupGrant{g.Grantee.URI, g.Permission}] = true
		}
	}
	for acl, canned := range cannedGrants {
		if len(canned) == len(given) && !slices.ContainsFunc(canned, func(g groupGrant) bool { return !given[g] }) {
			return acl, nil
		}
	}
	return object.Private, errACL
}

// parseACL reads x-amz-acl, or the x-amz-grant headers.
func parseACL(header http.Header) (object.ACL, error) {
	var grants []grant
	for name := range header {
		if permission, ok := strings.CutPrefix(name, "X-Amz-Grant-"); ok {
			grants = append(grants, parseGrants(permission, strings.Join(header[name], ","))...)
		}
	}
	switch name := strings.ToLower(header.Get("X-Amz-Acl")); name {
	case "":
		return cannedACL(grants)
	case "aws-exec-read", "log-delivery-write":
		return object.Private, errACL
	case "private", "bucket-owner-full-control", "bucket-owner-read":
		return object.Private, refuseBoth(grants)
	case string(object.PublicRead), string(object.PublicReadWrite), string(object.AuthenticatedRead):
		return object.ACL(name), refuseBoth(grants)
	default:
		return object.Private, s3error.InvalidArgument.Errorf("%q is not a canned ACL.", name).With("ArgumentName", "x-amz-acl").With("ArgumentValue", name)
	}
}

func refuseBoth(grants []grant) error {
	if len(grants) == 0 {
		return nil
	}
	return s3error.InvalidRequest.New("A request cannot have both a canned ACL and grants.")
}

// parseGrants takes a list such as id="ringstore", uri="http://…".
func parseGrants(permission, list string) (grants []grant) {
	for entry := range strings.FieldsFuncSeq(list, func(c rune) bool { return c == ',' }) {
		g := grant{Permission: strings.ToUpper(strings.ReplaceAll(permission, "-", "_"))}
		switch kind, name, _ := strings.Cut(strings.TrimSpace(entry), "="); strings.ToLower(kind) {
		case "id":
			g.Grantee.ID = unquote(name)
		case "uri":
			g.Grantee.URI = unquote(name)
		}
		grants = append(grants, g)
	}
	return grants
}

func (w *reply) acl(acl object.ACL) error {
	const schema = "http://www.w3.org/2001/XMLSchema-instance"
	var grants []grant
	for _, g := range cannedGrants[acl] {
		grants = append(grants, grant{grantee{Schema: schema, Type: "Group", URI: g.group}, g.permission})
	}
	grants = append(grants, grant{grantee{Schema: schema, Type: "CanonicalUser", ID: ringOwner.ID, DisplayName: ringOwner.DisplayName}, "FULL_CONTROL"})
	return w.document(http.StatusOK, struct {
		XMLName xml.Name
		Owner   *owner
		Grants  []grant `xml:"AccessControlList>Grant"`
	}{rootElement("AccessControlPolicy"), ringOwner, grants})
}

func (g *Gateway) getBucketACL(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	return r.reply.acl(bucket.Rules.ACL)
}

func (g *Gateway) getObjectACL(r *request) error {
	o, err := g.head(r)
	if err != nil {
		return err
	}
	r.setVersion(versionHeader, &o, r.rules)
	return r.reply.acl(o.Metadata.ACL)
}

// readACL takes the ACL from the headers, or else from the body.
func (r *request) readACL() (object.ACL, error) {
	acl, err := parseACL(r.Header)
	if err != nil {
		return acl, err
	}
	var document struct {
		XMLName xml.Name `xml:"AccessControlPolicy"`
		Grants  []grant  `xml:"AccessControlList>Grant"`
	}
	switch err := r.readXML(&document); {
	case errors.Is(err, errNoXML):
		return acl, nil
	case err != nil:
		return acl, err
	}
	listed, err := cannedACL(document.Grants)
	if err == nil && listed != acl && (acl != object.Private || r.Header.Get("X-Amz-Acl") != "") {
		err = s3error.InvalidRequest.New("The headers and the body have different ACLs.")
	}
	return listed, err
}

func (g *Gateway) putACL(r *request) (err error) {
	if r.acl, err = r.readACL(); err != nil {
		return err
	}
	if err := g.authorizeAgain(r); err != nil {
		return err
	}
	switch {
	case r.target == onObject:
		err = g.agent.SetACL(r.ctx, r.name, r.acl)
	case r.caller.Root:
		err = g.changeRules(r, object.ACLPart, object.Rules{ACL: r.acl})
	default:
		// Another key may only ask for what is so already, and must not undo a change that it has not seen.
		err = g.checkExists(r)
	}
	if err != nil {
		return err
	}
	r.echoVersion()
	return r.reply.empty(http.StatusOK)
}
