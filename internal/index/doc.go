// Package index is the ring's replicated record of buckets, objects, and who holds which shard.
// It is Raft over Pebble, on the members themselves.
//
// # Format
//
// index/ is a Pebble database. A key's first byte names its table, and values are CBOR with numbered fields. The Go
// types in internal/index and internal/object give the numbers, which are never reused. A member that meets a newer
// format, or a command with any field that it does not know, stops rather than diverge. A leader refuses such a command
// before it is logged.
//
//	Key           Value
//	M             The version of this table of keys, 1, and the volume UUID that votes with this database.
//	L, log index  Term (8 bytes), entry type (1 byte), data.
//	T, name       Raft's term and vote.
//	E             From level 5 on: the entry up to which this volume has been rid of what was not encrypted.
//	S             The index, term and voters up to which the log may be dropped.
//
// These upper-case tables are the member's own. Package state has the lower-case ones, which are replicated.
//
// # Forming and joining
//
// An empty volume gets a random UUID, and its Raft ID is its ordinal and that UUID. When all members report empty
// volumes, the operator records the UUIDs of the first n as the founders, and only then tells them to form. An agent
// forms only if its own volume is a founder, so a ring forms once: n empty volumes later on are DataLoss, never a fresh
// start. A ring with a width then raises its feature level, and grows.
//
// Any other empty volume asks a member for its seat. The index retires the old UUID for good, removes its vote, and
// gives the new one a vote once it has caught up. Every Raft connection names the UUID that it wants, so a new volume
// never answers for an old one.
//
// The geometry, the repair cap and the other settings reach members through the index rather than a mounted file. They
// change at once, in the same order on every member, with no restart.
//
// # The feature level
//
// The index holds the ring's feature level, and no member stores or sends anything above it. Before a member applies
// the command that raises it, or installs a snapshot of a higher level, it writes the level into its volume's identity,
// so an older build refuses the volume before it opens anything. The member then ends its connections to builds that
// lack the level: those pass over fields that they do not know, and could take one member's shard for another's.
//
// # Snapshots
//
// The index's state lives in Pebble beside its log, so a snapshot only records how much log may go, and a restart
// replays next to nothing. A member that is too far behind is sent the state as it is at that moment, and swaps it in
// with one ingestion.
//
// Each of these risks has a guard:
//   - The log is cut while a snapshot travels, so another must follow: The index cuts the log itself. It keeps 8,192
//     entries or 64 MiB, or a sixteenth of the state if that is more, and all that a follower needs as long as that one makes progress: up to twice the state's
//     size, or 256 MiB if that is more.
//   - A slow link never meets Raft's deadline for a call: A call ends when it stops moving, however long it has taken.
//   - The snapshot does not fit: The reserve grows with the index. If that is not enough, the member asks a peer which
//     of its shards are spare and deletes them, compacts its index, and at last gives up its old index and its vote,
//     once the ring has shown that it commits without them.
//   - A view sees half of each state: Pebble's IngestAndExcise takes keys out of open snapshots too. So a view is an
//     iterator, which keeps its own tables, and views that begin during the swap get the old state.
//
// # A billion objects
//
// This is a design, and is not built. At some hundreds of bytes a record, a billion objects make an index of hundreds
// of gigabytes, which every member would store, apply and compare with its volume. It would split in three:
//
//   - The root has the roster, sessions, the table, buckets, keys, and the map of the other parts. All follow it, as
//     now.
//   - Ranges of names have objects and uploads, a few million each. Each is a Raft group of three or five members.
//   - Each group's own members keep its blob records, owed shards, garbage and counts for health.
//
// A put would commit its blob's record as pending, and then its name; the name's commit decides. The sessions that
// settle shards today would settle pending records too: once a write is settled, a record that its range does not name
// is garbage. An overwrite or a delete would queue the old blob in the range, to be released in its group later. A list
// would walk the ranges in order, and stay linearizable page by page. Moves, repairs and scrubs would touch one group's
// records alone. The costs are a second commit for each put, quotas that are exact only to a lease for each range, and
// many Raft groups on one transport.
package index
