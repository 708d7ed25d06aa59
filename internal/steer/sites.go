package steer

import (
	"context"
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
)

// Locator is an agent that can tell the ring where its members are. *client.Admin is one.
type Locator interface {
	Locate(ctx context.Context, sites []placement.Site) error
}

// Misplaces says that a ring has other sites on record than these, which are by ordinal.
func Misplaces(ring *health.Ring, sites []placement.Site) bool {
	if ring == nil || ring.Level < feature.Placement || len(sites) == 0 {
		return false
	}
	known := slices.ContainsFunc(sites, func(site placement.Site) bool { return site != placement.Site{} })
	return (known || len(ring.Sites) > 0) && !slices.Equal(ring.Sites, sites)
}

// Locate commits the sites if the ring's differ, through the leader if that answered.
func Locate(ctx context.Context, members []Member, reports []*health.Report, sites []placement.Site) error {
	chosen := spokesman(reports)
	if chosen < 0 || !Misplaces(health.NewestRing(reports), sites) {
		return nil
	}
	locator, ok := members[chosen].(Locator)
	if !ok {
		return fmt.Errorf("a %T cannot tell a ring where its members are", members[chosen])
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := locator.Locate(ctx, sites); err != nil {
		return fmt.Errorf("tell the ring where its members are through member %d: %w", chosen, err)
	}
	return nil
}
