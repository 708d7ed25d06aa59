// Package keys holds a member's encryption keys, and on the index's leader, brings the ring to the
// newest of them.
//
// # Design
//
// The agent that takes a write seals it in blocks before it encodes it, and the one that serves a read opens them. A
// blob's wrapped key is in its record, so converting a blob is a reshape of it, and a rotation rewrites only records. A
// key between the ring's and the blobs' would make a rotation instant, but an old key and an old copy of the index
// would then open all later data too.
//
// Each of these risks has a guard:
//   - A member is asked for a key that its kubelet has not delivered: The leader takes a key up only when all members
//     that answer have it, and most answer.
//   - A slow write commits under a key that has been thrown away: Its key is wrapped at the commit, which the index
//     refuses unless that is by the ring's present key.
//   - A Secret that was overwritten becomes the ring's: Keys are known by fingerprint, and the leader takes none up
//     while it lacks one that is in use.
//   - Old data stays in half-dead packs, and old access keys in the log, in tables and in reused write-ahead logs: Once
//     no blob is plain, each member rewrites all of those, and reports when it has.
package keys
