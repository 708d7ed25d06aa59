// Package sweep deletes the shards that the index proves spare, and gives their space back.
//
// # The proof
//
// A member deletes a shard only when its own copy of the index proves that nobody can need it: the blob has no record,
// and is settled, which means that it can never get one; or its record names another member, and no move to this one
// can still commit.
//
//   - A blob's ID is its writer's session and a counter. The index accepts a commit only from the member's present
//     session, and each member says every second which of its writes have ended. A restart, or 30 seconds of silence,
//     ends the session and settles all its blobs. Session IDs follow the clock, so an index that is restored from a
//     backup does not use one again.
//   - A deleted or overwritten blob becomes garbage. The leader drops its record once no member that answers has a read
//     that needs it, so a download outlives its object.
//
// # Audits
//
// A member counts as whole only once it has compared its volume with the index. A full audit reads all of both, and finds
// shards that are missing and shards that are spare.
//
// In a ring of 50,000 blobs or more, the volume's catalog keeps a checkpoint: the entry of the log up to which no shard was
// missing. A start then looks only at the blobs that later entries name. The full audit follows after 15 minutes, for the
// spare shards that a crash has left. It comes at once if the checkpoint or those entries are gone, if the volume holds fewer
// bytes than it should, or if the member has yet to rid itself of what was not encrypted.
package sweep
