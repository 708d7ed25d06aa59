// Package diskwatch tells a disk that hangs, or is far slower than its peers', from one that is
// only busy. A Watch measures the calls to a file system, and a Judge, which is pure, weighs them.
//
// # Hung
//
// A disk hangs when a call has waited 5 s with no sync ending, or 10 s in any case. Its member cuts its Raft
// connections, so it loses its vote and any lead. Writes and chains go round it, and its gateway answers 503. It is
// taken back once no call has waited 1 s, for 3 s. After a relapse within a minute, that wait doubles, up to 24 s.
//
// # Slow
//
// A disk is slow when, for 5 s, its syncs take at least 250 ms, and 5 times as long as on other members that make up a
// majority. Its member keeps its vote and serves, but hands the lead over. Writes go round it, and so do chains if the
// others can decode. It is taken back once its syncs have been under half the limit for 10 s. After a relapse within a
// minute, that wait doubles, up to 20 minutes.
//
// At feature level 2, a write that goes round a member takes a narrower group if it would otherwise have no shard to
// spare, and is re-encoded when the member is back. At level 1, writes still wait for a slow member. A member that
// stays hung or slow counts toward replacement, like one with I/O errors.
//
// # What is not sick
//
//   - All disks are slow, or half of them: Nobody steps aside: a disk is slow only beside a quick majority. Elections
//     get the time of five syncs, up to 20 s.
//   - A spinning disk among solid-state ones: Its syncs stay under 250 ms.
//   - A disk that writes far more than the others, as in a rebuild: It is not called slow. Only syncs of up to 1 MiB
//     are timed.
//   - One large sync: The limit for a hang grows by 1 s for each 16 MiB in flight, up to 30 s. A leader still gives up
//     the lead after 8 s without a sync.
//   - A stall on most members at once: It is a hang only after 30 s. Available turns false once changes have waited 5 s
//     for a commit, or up to 10 s on slow disks.
//   - The process is paused, or gets no processor: That time is not charged to the disk.
//
// An idle member syncs a 4 KiB file, incoming/pulse, every 5 s, so a disk is judged with no client too.
//
// # Probes
//
// The agent's /healthz gives the problem as text. Its status is 503 while the disk hangs or the volume cannot be used,
// and 200 for a slow disk. The kubelet (User-Agent: kube-probe/…) always gets 200: a restart cannot mend a disk, and
// would silence the report that leads to the volume's replacement.
//
// An agent that is told to stop while its disk hangs exits without closing the volume. The kernel may keep the process
// until the call returns.
//
// # Limits
//
//   - Until the verdict, writes wait for the sick disk, and some may get 503.
//   - Only syncs are compared. A disk with quick syncs and slow reads is not called slow, though a read that hangs is a
//     hang. A member that holds a transfer up for 15 s is avoided for 20 s.
//   - A member is not newly called slow while the index's quorum needs it, as in a ring of three with one down.
//   - A release that lacks feature level 2 measures nothing, so its members neither step aside nor count in a
//     comparison.
package diskwatch
