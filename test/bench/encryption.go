//go:build linux

package main

import (
	"context"
	"path/filepath"

	"ringstore.io/ringstore/internal/crypt"
)

// encryption has two rings that differ only in that take turns.
func (b *bench) encryption(ctx context.Context) ([]measure, error) {
	var stores []*store
	for _, name := range []string{"encrypted", "scratch"} {
		r, err := b.openScratch(ctx, name, narrow, loopback())
		if err != nil {
			return nil, err
		}
		defer r.close()
		r.latest = true
		if err = r.settle(ctx); err == nil && name == "encrypted" {
			err = r.encrypt(ctx)
		}
		if err != nil {
			return nil, err
		}
		s, err := r.store(ctx)
		if err != nil {
			return nil, err
		}
		stores = append(stores, s)
	}
	measures, err := b.compete(ctx, load{size: largeObject, workers: 8, objects: b.scaled(24), passes: 3, putGoal: 0.8, getGoal: 0.8}, stores[0], stores[1], "no encryption")
	for i := range measures {
		measures[i].Name = "Encrypted " + measures[i].Name
	}
	return measures, err
}

func (r *ring) encrypt(ctx context.Context) error {
	if err := replaceFile(filepath.Join(r.keysDir(), crypt.EntryName(1)), crypt.NewKey().Text()); err != nil {
		return err
	}
	return r.await(ctx, "the ring to encrypt", func() bool {
		for ordinal := range r.pods {
			if report := r.report(ctx, ordinal); report == nil || report.Ring.Encryption == nil || report.PlainTraces {
				return false
			}
		}
		return true
	})
}
