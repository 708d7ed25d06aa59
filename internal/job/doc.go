// Package job keeps background work from sticking on one item, and says when it makes no progress.
//
// # The jobs
//
// Each member runs the jobs below. An item that fails is passed over, the rest are done, and the item is tried again,
// after up to two minutes.
//
//   - repair restores the shards that the member lacks. A rebuild ends with up to 1,024 failing shards still owed, so
//     that the others count again.
//   - move fetches the shards of the positions that the member has been given. A failing one stays with its old holder.
//   - reshape re-encodes blobs of an old geometry or a narrow group, and encrypts those from before encryption.
//   - scrub checks every shard and the index. A pass with a failing item does not count as finished.
//   - damage report tells the index of missing and corrupt shards.
//   - sweep compares the volume with the index, and deletes spare shards.
//   - compaction removes dead files, and copies the live shards out of half-dead packs.
//   - balancing, on the leader, plans the table and splits groups.
//   - expiry, on the leader, carries out lifecycle rules, in a quarter of its time at most.
//   - key rotation, on the leader, takes the newest encryption key up, and wraps the blobs' keys with it.
//   - upkeep, on the leader, purges garbage, closes sessions, expires uploads and sheds members.
//
// A reshape waits for repairs, unless the number of blobs that lack shards has not changed for a minute.
//
// # Stalls
//
// A job has stalled when it has kept failing for 30 s, or when its work on one item has stood still for that long. The
// ring's status then names the member, the job and the cause. The stall clears when the item succeeds or is deleted,
// and for a repair or a reshape also when any other item succeeds.
//
// Waiting for a member that is down, for a leader, for spec.repair.maxBytesPerSecond or for the scrub's pace is no
// stall. Neither is data that status already shows as lost.
//
// The scrub, the sweep, compaction and a reshape give up an item that has stood still for a minute, and a repair does
// without an old shard that has. A call that the disk itself does not answer takes the whole member out sooner: see
// package diskwatch.
package job
