package agent

import (
	"cmp"
	"context"
	"slices"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// find reads a query about one object.
func (m *member) find(ctx context.Context, name object.Name, query *state.Query) (state.Answer, error) {
	answer, err := m.index.Read(ctx, query)
	if err != nil {
		return answer, err
	}
	// A leader from before feature.History passes over the version in a name.
	if name.Version != "" && name.Version != answer.Object.VersionID() {
		return state.Answer{}, object.ErrNoSuchVersion
	}
	if ring, metadata := m.index.Ring(), &answer.Object.Metadata; ring.Key != "" && !ring.Converting() && metadata.CustomerProof == nil {
		metadata.Encrypted = true
	}
	return answer, nil
}

func (m *member) head(ctx context.Context, name object.Name) (object.Object, error) {
	answer, err := m.find(ctx, name, &state.Query{Head: &name})
	return answer.Object, err
}

// beforeHistory says that the ring is at a level at which the null version is the only one.
func (m *member) beforeHistory(ctx context.Context) (bool, error) {
	if m.index.Ring().Level() >= feature.History {
		return false, nil
	}
	err := m.index.CatchUp(ctx)
	return m.index.Ring().Level() < feature.History, err
}

// attainable returns a name as a command of the ring's level can have it.
func (m *member) attainable(ctx context.Context, name object.Name) (object.Name, error) {
	if name.Version != object.NullVersion {
		return name, nil
	}
	before, err := m.beforeHistory(ctx)
	if before {
		name.Version = ""
	}
	return name, err
}

func (m *member) listVersions(ctx context.Context, list object.List) (object.Page, error) {
	before, err := m.beforeHistory(ctx)
	if err != nil {
		return object.Page{}, err
	}
	query := state.Query{ListVersions: bounded(&list)}
	if before {
		query = state.Query{List: &list}
	}
	answer, err := m.index.Read(ctx, &query)
	return answer.Page, err
}

func (m *member) delete(ctx context.Context, deletions client.Deletions) ([]object.Deleted, error) {
	if err := m.prepareDeletions(ctx, deletions); err != nil {
		return nil, err
	}
	result, err := m.index.Propose(ctx, &state.Command{Delete: &state.Delete{Bucket: deletions.Bucket, Keys: deletions.Keys}})
	deleted := make([]object.Deleted, len(result.Refusals))
	for i, refusal := range result.Refusals {
		if deleted[i].Refusal = refusal; i < len(result.Markers) {
			deleted[i].Marker = result.Markers[i]
		}
	}
	return deleted, err
}

// prepareDeletions fits them to the ring's level. It refuses new delete markers on a full volume,
// since they take the room that real deletes need.
func (m *member) prepareDeletions(ctx context.Context, deletions client.Deletions) (err error) {
	var before bool
	if slices.ContainsFunc(deletions.Keys, func(d object.Deletion) bool { return d.Version != "" }) {
		before, err = m.beforeHistory(ctx)
	}
	for i := range deletions.Keys {
		if d := &deletions.Keys[i]; before && d.Version == object.NullVersion {
			d.Version, d.Waiver = "", object.Waiver{}
		}
	}
	if err != nil || !slices.ContainsFunc(deletions.Keys, func(d object.Deletion) bool { return d.Version == "" }) {
		return err
	}
	if full := m.admitRecord(); full != nil {
		if bucket, err := m.bucket(ctx, deletions.Bucket); err != nil || bucket.Versioned {
			return cmp.Or(err, full)
		}
	}
	return nil
}

// undo carries out one page. It needs no quota, and works on a full volume, as a way back must.
func (m *member) undo(ctx context.Context, undo object.Undo) (object.UndoPage, error) {
	if before, err := m.beforeHistory(ctx); before || err != nil {
		return object.UndoPage{}, cmp.Or(err, error(object.ErrVersioningOff))
	}
	answer, err := m.index.Read(ctx, &state.Query{Undo: &undo})
	page := answer.Undo
	acts := slices.ContainsFunc(page.Reversals, func(r object.Reversal) bool { return r.Remedy != object.NoRemedy })
	if err != nil || undo.DryRun || !acts {
		return page, err
	}
	result, err := m.index.Propose(ctx, &state.Command{Revert: &state.Revert{Bucket: undo.Bucket, Reversals: page.Reversals}})
	for i, refusal := range result.Refusals {
		if refusal != state.Accepted {
			page.Reversals[i].Remedy, page.Reversals[i].Version = object.NoRemedy, ""
		}
	}
	return page, err
}
