package agent

import (
	"context"
	"fmt"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// findLost refuses during a rebuild, since a new volume says what it cannot get only as it tries.
func (m *member) findLost(ctx context.Context, search client.LostSearch) (page client.LostPage, err error) {
	if err := m.index.CatchUp(ctx); err != nil {
		return page, err
	}
	if rebuilding := m.index.Ring().Rebuilding(); !rebuilding.Empty() {
		return page, fmt.Errorf("%w: what is lost is not known until the rebuild of members %s has ended", object.ErrUnavailable, rebuilding)
	}
	page.Names, page.Next, err = m.index.FindNames(codec.Group.Undecodable, search.From, min(max(search.Limit, 1), maxPage))
	return page, err
}
