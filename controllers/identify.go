package controllers

import (
	"context"

	appsv1 "k8s.io/api/apps/v1"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/pki"
)

// identity is which ring a RingStore stands for. Without it, no member can be reached.
type identity struct {
	record record
	keys   *pki.Source
	// set is nil if there is none.
	set    *appsv1.StatefulSet
	claims claimList
}

func (p *pass) identify(ctx context.Context) (id identity, err error) {
	if id.set, err = find(ctx, p.objects, ringOwner(p.ring), &appsv1.StatefulSet{ObjectMeta: children.Meta(p.ring, p.ring.Name)}); err != nil {
		return id, err
	}
	if id.claims, err = listClaims(ctx, p.reader, p.ring); err != nil {
		return id, err
	}
	if id.record, err = findRecord(ctx, p.objects, p.ring, id.set); err != nil {
		return id, err
	}
	if id.record.id == "" {
		// A new ID is never made on the word of the cache.
		if id.claims, err = listClaims(ctx, p.live, p.ring); err != nil {
			return id, err
		}
	}
	if restored(p.ring) {
		if err := awaitRestore(ctx, p, id.record, id.claims); err != nil {
			return id, err
		}
		// These are about claims and pods that are gone.
		id.record.claims, id.record.outages = nil, nil
	}
	if id.record, err = id.record.completed(p.ring, id.claims).save(ctx, p.objects, p.ring); err != nil {
		return id, err
	}
	id.keys, err = ensureCertificates(ctx, p)
	return id, err
}
