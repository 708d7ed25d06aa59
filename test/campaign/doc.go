// Package campaign runs seeded faults against a ring of real processes while clients use every
// member, and then checks what the clients saw and what the ring is left with. Its tests need
// Linux and the build tag "campaign": run "make campaign" or "make soak".
//
// # Running it
//
//	make campaign              # each kind of fault under the race detector; part of CI
//	make soak                  # 2,000 faults on rings with a width; SHAPES=single or all, FAULTS=n, SEED=n
//
// The first line of output gives the seed and a log to follow. An interrupt ends the faults early and still runs the
// checks, but the run then fails for having too few faults.
//
// # Faults
//
// Each round opens with a lasting change. Thirteen passing faults then overlap with each other, and with the repair or
// the reshape. Half of all faults pick the index's leader on purpose. The ring starts at feature level 1, which rises
// among the first faults. It then begins to encrypt, converts its old blobs, and gets buckets with versions, locks and
// lifecycle rules.
//
// The lasting changes:
//   - Wipe: One or two volumes are emptied, if internal/health says that the ring can lose them.
//   - Wipe after writes with members down: Up to as many members as the geometry tolerates are killed. Writes are
//     acknowledged, one other volume is emptied at once, and the members start again. The ring is not asked whether
//     that is safe.
//   - Wipe after a kill in mid-write: The same, but the members die while one write is in its body and others await a
//     sync. It counts only if such a write is acknowledged.
//   - Flipped bits: Eight, in one running member's shards, and sometimes its index and catalog.
//   - Unreadable files: Three of one member's files of shards give EIO on open or on read, until they are removed.
//   - Absence beyond the log: A member is down until it needs a snapshot, and returns on slow links while clients
//     write.
//   - Reshape: Between (4, 2, 5) ED, (6, 1, 4) MDS, (3, 1, 2) ED and (5, 2, 5) MDS with no width (single), and widths
//     of 3 to 5 on five or six members (wide), which heal after 4 s.
//   - Loss until others take over: A member is down until the others are given its positions, and returns before or
//     after they have finished.
//   - Change of members: A ring with a width grows or shrinks.
//   - Key rotation: Every member is given a new encryption key.
//
// The passing faults:
//   - Kill, restart: SIGKILL to one agent, several, all, or a gateway; SIGTERM to an agent.
//   - Pause: SIGSTOP to an agent, while its gateway takes requests.
//   - Partition: Up to half of the members are cut off. The bytes held up are lost, or arrive late.
//   - One-way partition: One side cannot call the other, or its calls arrive and the replies do not.
//   - Broken link: Two members cannot connect, but both reach the rest.
//   - Slow links: 40 ms for each 16 KiB or less.
//   - Clock skew: A member's wall clock jumps 3 to 4 days behind and ahead, then up to 10 minutes off, and back. Each
//     offset lasts 1.2 to 3 seconds, or up to 9 more while the run lacks an attempt that it could meet.
//   - Hung disk: One member's syncs do not return, or its opens, reads and writes as well.
//   - Slow disk: Each sync takes 0.1, 0.5 or 2 seconds longer.
//   - Full disk: The file system has less room than the volume's reserve.
//   - Disk with no byte left: Every write gives ENOSPC, the index's too. Only in a soak.
//   - Unreadable index: Every read of the index's tables gives EIO. Only in a soak.
//
// Most passing faults last 0.1 to 2.5 seconds. One in each round lasts 7 or 11, and one in every seven rounds runs on
// into the next round, for up to 40. Skews run beside the rounds, on one member at a time, since locks and expiry bear
// only one wrong clock. Another member's turn comes 11 seconds later, when nobody has a reading of the last.
//
// # Checks
//
// A run passes if all of these hold:
//   - History: Porcupine finds an order for all puts, gets, deletes, lists and conditional puts, ending with a read of
//     every key. Clients contend for three keys, and move to fresh ones after 200 operations or 8 changes in doubt.
//   - History with versions: The same in a versioned bucket, with version IDs, delete markers, gets and deletes by ID,
//     and listings of versions in order. It ends with a listing and a read of every version. Clients move on after 5
//     changes in doubt.
//   - Locks: No version goes, and no retention shrinks, before its time by the true clock. Each is retained for a day,
//     for compliance or governance, by its own date or the bucket's default. Clients try deletes, batch deletes,
//     shortening and a rule for old versions: through every member, and most through the wrong clock.
//   - Expiry: Objects under a rule of one day or of a date to come stay, also if a clock was behind at the put. Those
//     under a past date go. At the end, all clocks leap 8 days: the rules must then end all that they cover, except an
//     old version that is still locked.
//   - Encryption: At the end, every blob is under the newest key, and no member reports traces of plain data.
//   - Objects: Each object that was written once, whole or as a multipart upload, reads back exactly, during the faults
//     and after. No request gets an error such as DataLost, and only a change gets 507, while a disk is full or within
//     a second after. A last scrub finds nothing.
//   - Recovery: The ring becomes available between rounds, takes writes with members down, ends every scrub, is whole
//     before each wipe, and is Ready at the end. Each may take three minutes.
//   - Orphans: Each volume, or with a width all together, holds exactly the bytes of the listed versions' encrypted
//     shards in the spec's geometry, and none once those are deleted after the leap.
//   - Processes: Nothing panics, and the race detector finds nothing.
//   - Coverage: Hung, slow and full disks and unreadable files each met a call of an agent. Both wipes after writes
//     took place. Snapshots were installed under load, on a new volume and on a member that fell behind. Faults began
//     while shards were moving. A key was rotated. A clock that was days ahead met each way to end a lock, and one that
//     was behind met a put.
//
// make campaign also shows that the checks can fail. An agent without its read barrier must fail the history check, and
// one that goes by its own clock must fail those of locks and expiry, for each kind of attempt. With the feature level
// held at 1, a wipe after writes with a member down must lose them.
//
// # Read the summary
//
//   - faults: Faults that were injected, by kind.
//   - losses beyond the tolerance, not injected: Wipes and damage that were left out, because the ring said that it
//     could not bear them or the member had no files.
//   - moves: Faults that began while shards were on their way to other members.
//   - encryption: Faults that began while old blobs were being encrypted.
//   - attempts that met a skew: Requests about locks and expiry that were answered while the member's clock was days
//     off, or for new rules the leader's.
//   - disk calls that met a fault: The agents' calls that were held, delayed, told of no space or given EIO.
//   - snapshots installed under load: Snapshots that the agents logged before the clients stopped.
//   - operations answered, operations failed: Requests, by kind and by cause. Many fail, since overlapping faults often
//     exceed the tolerance.
//   - exits to be restarted: Processes that ended by themselves with no panic, as an agent does once its index has
//     failed.
//   - checked at the end: Objects, keys and histories.
//   - lost: It must be 0.
//
// Each broken check follows, with its first ten violations. A failed run keeps its folder: campaign.log has the faults
// and the violations by time, beside each process's log, the volumes, and a drawing of each illegal history. A seed
// fixes the faults' kinds, times and lengths, but not how the processes interleave.
//
// # How faults get in
//
// The released program has no test hook. The campaign builds its own with a Go overlay, which changes three things:
//
//   - The clock: RingStore's own calls to time.Now add an offset. Limit: Libraries see the true time.
//   - The disk: test/campaign/disk wraps the file system that the agent is given. Limit: A killed process keeps its
//     page cache, so power loss is tested in test/safety. A kill also ends a hung call, which a real disk may not allow.
//   - The index's log: It keeps 32 entries, so a few seconds away call for a snapshot. Limit: The index stays small.
//
// In a soak, every other member also counts its blobs as many. It starts from a checkpoint, with the full audit 10
// seconds later, and rebuilds in the order of its successor's disk.
package campaign
