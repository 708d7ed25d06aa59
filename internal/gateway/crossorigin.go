package gateway

import (
	"encoding/xml"
	"maps"
	"net/http"

	"ringstore.io/ringstore/internal/gateway/cors"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// allowOrigin tells a browser that its page may read the reply, whatever that turns out to be.
func (r *request) allowOrigin() (allowed bool) {
	rules := cors.InForce(&r.rules.bucket.Rules)
	if len(rules) == 0 {
		return false
	}
	// Also with no Origin, or a cache would give this reply to a page that needs the other.
	r.reply.set("Vary", cors.Vary)
	headers := cors.Reply(rules, r.Method, r.Header)
	maps.Copy(r.reply.writer.Header(), headers)
	return headers != nil
}

// preflight answers a browser's question, which is never signed: a link's signature is for the request to come.
func (g *Gateway) preflight(r *request) error {
	r.operation = "PreflightRequest"
	method := r.Header.Get("Access-Control-Request-Method")
	if r.Header.Get("Origin") == "" || method == "" {
		return s3error.BadRequest.New("An OPTIONS request needs the headers Origin and Access-Control-Request-Method.")
	}
	if err := g.consultRules(r); err != nil {
		return err
	}
	if !r.originAllowed {
		return s3error.AccessForbidden.New("No CORS rule of the bucket allows this origin, with this method and these headers.").With("Method", method)
	}
	return r.reply.empty(http.StatusOK)
}

func (g *Gateway) getCORS(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	rules := cors.InForce(&bucket.Rules)
	if len(rules) == 0 {
		return s3error.NoSuchCORSConfiguration.New("The bucket has no CORS rules.")
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName  xml.Name
		CORSRule []object.CORSRule
	}{rootElement("CORSConfiguration"), rules})
}

func (g *Gateway) putCORS(r *request) error {
	var configuration struct {
		XMLName  xml.Name `xml:"CORSConfiguration"`
		CORSRule []object.CORSRule
	}
	if err := r.readXML(&configuration); err != nil {
		return err
	}
	if err := cors.Check(configuration.CORSRule); err != nil {
		return s3error.InvalidRequest.Errorf("The CORS rules are refused: %v.", err)
	}
	return g.setRules(r, object.CORSPart, object.Rules{CORS: configuration.CORSRule}, http.StatusOK)
}
