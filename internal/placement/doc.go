// Package placement lays groups over a ring's members. It says which member should hold each position,
// which group should take a new blob, and which members should vote. It reads no clock and calls nothing.
//
// # Groups
//
// A group is some members in successor order, with a geometry: one ring of the paper. A position is a place in it. Each
// blob's record names its group, which is members 0 to n−1 with the spec's geometry, or with a width, one of the
// table's.
//
// When the members that are well could not lose one more in that group, the writer takes a narrower one over just those
// k members: MDS with α = 1 and M = min(k−1, ⌈M/α⌉). Its shards are no larger than usual where k allows it.
//
//	Spec           Members down  A new blob
//	(4, 2, 5) ED   1             (3, 1, 2) over the other three
//	(3, 1, 2)      1             Two copies
//	(6, 1, 4) MDS  1             Stays in the spec's group, with one shard owed
//	(6, 1, 4) MDS  2             (4, 1, 3) over the other four
//
// If a member drops out in mid-write and leaves no spare, the writer reads the blob back from the rest, writes it to a
// narrower group, and commits only that. The client waits for the copy, but need not send the body again. Once every
// member is back, reshaping re-encodes the narrow blobs. Until then the ring is Degraded, and tolerance is computed by
// rank for each group that has data.
//
// # The table
//
// A ring with a width has a table of groups in its index. The table says where a group's blobs should be, and each
// blob's record says where it is. Reads, repairs and the safety rule go by the records.
//
// A writer compares eight groups whose members are all well, and takes the one that is the smallest and has the
// emptiest members. If no group is whole, other members stand in, and the shards move later.
//
// One step does all moving: the leader's planner gives a position to another member.
//
//  1. That member fetches the position's shards: a copy from the old holder, or else along the chain.
//  2. It checks them against their digests and syncs them, a few MiB at a time.
//  3. It commits a move, which puts it in the old holder's place in those blobs' records.
//  4. The old holder sees that no record names its shards, and deletes them.
//
// Each of these risks has a guard:
//   - A reader with an old record takes one position's shard for another's: A shard that has moved has its position in
//     its name. A read that finds a shard gone looks the record up again.
//   - A move commits late, after its shards were swept: A move has a ticket of its member's session. The sweep waits
//     until that is settled, and the index refuses a settled one.
//   - Two plans cross: A plan names the version of the table that it was made from.
//   - A member would have to change places in a group: The planner never asks that. A write that outlasts several moves
//     of its group is re-encoded.
//   - A write lands in a group that was dropped as empty: The next plan brings the group back.
//
// The records follow the table in batches, rather than all at once when a position is complete. So a write needs no
// fence against a move, tolerance returns blob by blob, and groups can be split with no shard moving. That is how data
// written with no width, which is one group, gets as many as the ring needs.
//
// The table has 32 positions for each member, and new groups are ordered so that each member follows each other about
// equally often. With 12 members and (4, 2, 5), the busiest survivor of a loss then sends at most 0.27 of a volume,
// where 0.23 is the least possible. Fewer positions would balance worse: one is 3% of a member's share. More would make
// more sets of losses fatal. Even so, in a ring of a few dozen members, almost any loss beyond the tolerance costs some
// data: a small part of it, where a ring with no width loses all. Healing in a fraction of the time is what makes up
// for that, so give a large ring a code that survives two losses.
//
// Only a few members vote. The leader gathers entries for 100 ms for each of the others, so its work for a put hardly
// grows with the ring.
//
// # Balance
//
// Writers even out small differences. With no change of members, shards move only when two volumes' fills differ by 15%
// of the fuller, and by 2% of a volume.
//
// # Healing
//
// After replaceAfter, the others rebuild an absent member's shards. Then:
//   - The member returns: It keeps what has not moved yet, drops what has, and takes its share back.
//   - It gets an empty volume: It waits while the others heal, and then takes its share back.
//   - It got an empty volume before replaceAfter: It rebuilds by itself. If it is not half-way by then, the others take over.
//   - The others would pass 90%: They take what fits, and Degraded says that moving is blocked.
//   - Fewer nodes are left than the width: Nothing moves, since no node may have two shards of a blob.
//   - spec.repair.paused is set: Nothing moves. Set it for maintenance that outlasts replaceAfter.
//
// The index tolerates fewer losses when few members are left: three members have a quorum with one lost, whatever the
// code survives.
//
// # Nodes and zones
//
// Given enough nodes, a blob has at most one shard on each. Its shards spread as evenly as they can over the values of
// the nodes' label topology.kubernetes.io/zone, even where that leaves a large zone partly empty. The label is read
// when a pod starts. When a pod moves, shards follow as needed. status.nodeTolerance and status.zoneTolerance say how
// many nodes and zones may be lost, from where the pods are now.
//
// Members that share no blob, such as those of one node, may be away together. A drain takes all of a node's members. A
// rolling update restarts such members together once one has served with the new settings, and never two voters. A
// member whose shards have been rebuilt on others holds up neither.
//
// # Voters
//
// Only some members vote in the index, and status.members[].voter names them. The rest follow it.
//
// Three vote while 3 or 4 members are not lost. With more, five do, or 2f + 1 for a code that survives f losses, as far
// as there are members. Where one node would have three of five votes and f is 1, three vote, on three nodes.
//
// They spread over nodes, and then over zones. A voter that has been silent for 15 s, or is lost, is replaced by
// another member.
package placement
