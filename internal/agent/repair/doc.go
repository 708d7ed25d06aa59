// Package repair restores the shards that a member lacks, along their groups' chains, and fetches those
// of the positions that it has been given.
//
// # What is pulled
//
// A member pulls each shard that it lacks along the chain of its successors, up to 1,024 blobs to a stream and three
// streams at once. No link carries more than α symbols a stripe, M symbols move in all, and the replacement decodes
// nothing. A shard is kept only if it has the recorded digest.
//
// What is pulled depends on the cause:
//   - A new volume: Every shard that is not there yet, so a rebuild resumes after a restart. In a ring with
//     no width and many blobs, they come in the order in which the successor stores them.
//   - Writes while the member was down: The shards that it is owed.
//   - Rot, found by a read or the scrub: The stripes that fail their checksums. The rest of the shard is reused, so rot
//     in different stripes of several members loses nothing.
//   - Shards missing at start-up: Those shards. Each start compares the volume with the index before the member counts
//     as whole; see package sweep.
//   - A damaged index or Raft log: No shards. The volume takes a new UUID, sets its index aside, and gets a snapshot.
package repair
