package balance

import (
	"cmp"
	"context"
	"slices"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// finishSplits hands each group that is splitting off another its part of the blobs, and says whether
// there were any. The index is all its state, so a new leader goes on where the last one stopped.
func (w *Worker) finishSplits(ctx context.Context) (split bool, _ error) {
	ring := w.Index.Ring()
	heirs := map[placement.GroupID][]placement.Group{}
	for _, group := range ring.Table.Groups {
		if group.Splitting {
			heirs[group.Source] = append(heirs[group.Source], group)
		}
	}
	if len(heirs) == 0 {
		return false, nil
	}
	sizes := map[placement.GroupID]int64{}
	for _, class := range ring.Classes {
		if class.HoldsData() {
			sizes[class.GroupID] += class.Bytes
		}
	}
	for source, groups := range heirs {
		if err := w.deal(ctx, source, groups, sizes); err != nil {
			return false, err
		}
	}
	return true, w.Index.CatchUp(ctx)
}

// deal gives each of a group's blobs to the smallest heir, for as long as that evens them out.
func (w *Worker) deal(ctx context.Context, source placement.GroupID, heirs []placement.Group, sizes map[placement.GroupID]int64) error {
	list := w.Index.Blobs
	if source != 0 {
		list = func(after object.BlobID, limit int) ([]state.Blob, error) {
			return w.Index.InGroup(source, after, limit)
		}
	}
	hands := map[placement.GroupID][]object.BlobID{}
	hand := func(to placement.GroupID) error {
		defer delete(hands, to)
		return w.Index.Commit(ctx, &state.Command{Regroup: &state.Regroup{To: to, Blobs: hands[to]}})
	}
	for blob, err := range shards.Pages(ctx, object.BlobID{}, list, shards.BlobID) {
		if err != nil {
			return err
		}
		heir := slices.MinFunc(heirs, func(a, b placement.Group) int { return cmp.Compare(sizes[a.ID], sizes[b.ID]) })
		ungrouped := source == 0 && blob.Order == "" && blob.Layout.Geometry == heir.Geometry
		if blob.Garbage || blob.Size == 0 || !ungrouped && (source == 0 || sizes[heir.ID]+blob.Size >= sizes[source]) {
			continue
		}
		sizes[source], sizes[heir.ID] = sizes[source]-blob.Size, sizes[heir.ID]+blob.Size
		if hands[heir.ID] = append(hands[heir.ID], blob.ID); len(hands[heir.ID]) == shards.PageSize {
			if err := hand(heir.ID); err != nil {
				return err
			}
		}
	}
	for to := range hands {
		if err := hand(to); err != nil {
			return err
		}
	}
	return nil
}
