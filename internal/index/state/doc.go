// Package state is what the index holds: commands and queries, applied to a view of keys and values.
// It knows nothing of Raft, the network or the clock.
//
// # Format
//
// keys.go lists the tables. In a bucket or key, a zero byte is written "00 ff", and "00 01" ends the name. A blob ID is two
// big-endian 64-bit numbers. A session is a time in milliseconds, times 2²⁰, plus a step; only its order matters. A
// digest is the first 16 bytes of the SHA-256 of a shard's symbols, in order.
//
// Added by level 2:
//   - Command field 25, roster field 9: The feature level.
//   - Roster field 10: The last rebuild.
//   - Blob field 9, tally class field 6: The group's members in successor order, a byte each. If it is absent, position
//     i is member i.
//
// Added by level 3:
//   - Key x: The table: each group's ID, geometry and members, the members that are lost, and each member's node, zone
//     and size.
//   - Key m, group ID (4 bytes), blob ID: Empty. The blob follows that group.
//   - Key c, a class without its counts: A class of one of the table's groups, which the tally then leaves out.
//   - Blob fields 10 and 11, tally class field 7: The ID of the blob's group, and the positions that have changed
//     members.
//   - Settings Members, HealAfter: The number of members of a ring with a width, and when it heals.
//   - Command fields 26 to 29: A new table; the members' sites; blobs that pass to a split-off group; a move.
//
// Added by level 4:
//   - Key l, name: A bucket's rules: its policy as it was put, its ACL, CORS rules and public-access block, and what
//     RingBuckets declare.
//   - Metadata fields 3 and 4, bucket field 8: An object's ACL and storage class; the number of objects whose ACL is
//     public.
//   - Setting PublicAccess: Whether anything can be public.
//   - Command fields 30 and 31: One part of a bucket's rules; an object's ACL.
//
// Added by level 5:
//   - Key v, bucket, key, inverted sequence (8 bytes): An old version or a delete marker. Table o keeps only the
//     current object.
//   - Key n, bucket, key: The sequence of the key's null version, if that is in table v.
//   - Key h, blob ID: How many more versions share the parts that begin with that blob, after a restore.
//   - Key e, name: Where the pass of a bucket's lifecycle rules goes on.
//   - Object fields 8 and 9, metadata fields 5 to 7: A version's sequence and when it was the latest; its lock; whether
//     the ring's key or a client's protects it. A version's ID is its sequence and its time, in hexadecimal.
//   - Rules fields 6 to 10, declared fields 4 to 7, bucket fields 9 and 10: Versioning, object lock, lifecycle rules
//     and default encryption; the count of old versions.
//   - Blob fields 12 and 13, access key field 6: A blob's wrapped key; the version that its write made; a wrapped
//     secret.
//   - Roster field 11, tally fields 8 to 11: The ID of the ring's key; versions, the last sequence, blobs by key, and
//     the last entry that dealt with anything unencrypted.
//   - Command fields 32 to 38: A time that has certainly passed; a bucket with a lock; a lock; an expiry; a restore; a
//     new key; keys wrapped anew.
//
// Added by level 6:
//   - Key i, name: A user: its UID, its rights, and the IDs of its keys.
//   - Key j: The issuer of ServiceAccounts' tokens, its public keys, and the ring's audience.
//   - Access key fields 7 to 9: The key's user; when a replaced key ends; the ServiceAccount whose temporary keys are
//     derived from it.
//   - Command fields 39 to 41: A user with all its keys; users to remove; the issuer.
//
// A temporary key is stored nowhere. Its session token is its end in Unix seconds, a space and the ID of its
// ServiceAccount's key, in unpadded URL-safe Base64. Its secret is the first 40 characters, in the same, of the
// HMAC-SHA256 of its ID and its token under that key's secret.
//
// # Versions
//
// A key's current object is in one table of the index, and its old versions and delete markers in another, the newest
// first. So a read or a listing of current objects meets neither, and each write moves one record. A restore adds a
// version that names the same blobs, which are counted.
//
// Every command that removes a version asks one function whether a lock or the bucket's days protect it, as the command
// is applied. The expiry worker only proposes: the index judges each object again by the rules, and leaves one that has
// changed. The worker's place is in the index.
//
// Applying a command reads no clock. Each answer to a ping has the member's time, and a proposer stamps its command
// with the upper and the lower median of those and its own. Periods begin at the first and end by the second, so
// neither moves the unsafe way for one wrong clock.
//
// # Clocks
//
// Periods begin and end by the median of the clocks of the members that answer. So one wrong clock, the leader's
// included, ends no retention and expires nothing early. If only two answer and they differ, a period begins by the
// later clock and ends by the earlier. A member that is the whole index after a recovery lets no period end until
// another joins.
//
// If most clocks are wrong together, as with one bad NTP server, the ring believes them. A clock that was put right
// counts as wrong until the others have heard it again. Objects from before level 5 have the time of the member that
// wrote them.
package state
