package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
	"k8s.io/client-go/rest"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
)

// trustCluster carries the cluster's public keys to the ring. If it fails, the ring keeps those that it has.
func (g *grants) trustCluster(ctx context.Context, cluster rest.Interface, ring *v1alpha1.RingStore) error {
	issuer, err := discoverIssuer(ctx, cluster)
	if err != nil {
		return &problem{"IssuerUnknown", fmt.Sprintf("The keys that sign the cluster's tokens cannot be read: %v. The API server needs an https URL as its "+
			"--service-account-issuer, and the operator the ClusterRole system:service-account-issuer-discovery.", err)}
	}
	issuer.Audience = children.Audience(ring)
	if err := g.call(ctx, func(ctx context.Context, admin *agent.Admin) error { return admin.Trust(ctx, issuer) }); err != nil {
		return &problem{grantFailed, fmt.Sprintf("The ring did not take the cluster's public keys: %v. The operator keeps trying.", err)}
	}
	return nil
}

// discoverIssuer asks the API server itself, since the address that it publishes for its keys may be outside the cluster.
func discoverIssuer(ctx context.Context, cluster rest.Interface) (object.Issuer, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	document, err := cluster.Get().AbsPath("/.well-known/openid-configuration").DoRaw(ctx)
	if err != nil {
		return object.Issuer{}, err
	}
	keySet, err := cluster.Get().AbsPath("/openid/v1/jwks").DoRaw(ctx)
	if err != nil {
		return object.Issuer{}, err
	}
	var provider struct{ Issuer string }
	var keys jose.JSONWebKeySet
	if err := errors.Join(json.Unmarshal(document, &provider), json.Unmarshal(keySet, &keys)); err != nil {
		return object.Issuer{}, err
	}
	if provider.Issuer == "" || len(keys.Keys) == 0 {
		return object.Issuer{}, errors.New("the API server names no issuer, or no key")
	}
	return object.Issuer{URL: provider.Issuer, KeySet: string(keySet)}, nil
}
