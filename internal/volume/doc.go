// Package volume keeps one member's shards on disk.
//
// A large shard has a file of its own, and small ones are appended to shared packs. Both kinds
// of file describe themselves, so the catalog that locates shards is only a cache: it is never
// synced, catches up from the files after a crash, and is rebuilt from them when it is damaged.
//
// # Files
//
// A volume is one member's directory. Its format version is its ring's feature level; the files are laid out alike in
// every version. A release refuses a volume of a newer version, and changes nothing in it.
//
//   - identity, identity.copy: Whose volume it is, twice.
//   - identity.new: A copy that is being written. No start reads it.
//   - lock: An empty file, on which the agent holds a POSIX lock.
//   - packs/<number>: Records of small shards, back to back.
//   - large/<serial ÷ 65536>/<serial>: The record of one large shard.
//   - catalog/: A Pebble database that locates shards. It is a cache, and may be deleted while the agent is stopped.
//   - incoming/: Unfinished files, and the pulse that times an idle disk. It is emptied at every start.
//   - index/, index.damaged/: The agent's copy of the index, and one that it set aside.
//   - scrub: The scrub's place and times, in CBOR with a CRC-32. If it is missing or damaged, a new pass starts.
//
// Numbers in names are 16 hexadecimal digits. Serials and pack numbers come from one rising counter that starts at 1. A
// directory with no identity becomes a new volume only if it holds no shards and no foreign files; lost+found is
// allowed.
//
// # Identity
//
// Two lines: a JSON object, and its CRC-32C as 8 hexadecimal digits.
//
//	{"format":1,"ring":"…","ordinal":2,"uuid":"…","joined":true,"retired":false,"session":5,"salt":9}
//
// salt is random and fixed for the volume's life. Each copy is replaced by a rename, identity first, so that one wins
// if both are sound. A start rewrites a damaged copy. If both are damaged, it looks for a single flipped bit or a mix
// of the two that fits the checksum, and otherwise refuses the volume.
//
// # Records
//
// A record is a 48-byte header, and then each symbol followed by its 4-byte checksum, stripe by stripe. Integers are
// big-endian. A shard is small if its symbols and their checksums take at most 256 KiB.
//
//	Offset  Bytes  Field
//	0       4      RSr1
//	4       8      The blob's session
//	12      8      The blob's sequence
//	20      8      Serial. It is 0 in a large shard, whose file name gives it.
//	28      8      Bytes of all symbols
//	36      4      α
//	40      4      Symbol size. The last stripe's symbols share what is left equally.
//	44      4      Checksum of bytes 0 to 43
//
// A checksum is the data's CRC-32C, XORed with the low 32 bits of mix(mix(mix(a) + b) + c), where mix is the finalizer
// of SplitMix64. Sound bytes in the wrong place therefore fail, and an object that itself contains a pack is not
// mistaken for records.
//
//	Checksum of  a        b                           c
//	A symbol     session  sequence                    stripe · α + symbol + 1
//	A header     salt     pack number, or 0 if large  the header's offset
//
// Among the records of one blob, the highest serial is the current one. A shard that has changed members has its
// position plus 1 in the top byte of its sequence, so a name never stands for two different shards.
//
// # Durability
//
// Before a change is acknowledged:
//   - Small shards: Append to the open pack; one fdatasync for all commits that were waiting.
//   - A large shard: Write in incoming/, fdatasync, rename, sync the directory.
//   - A delete syncs nothing. A deleted shard may return after a crash or a rebuild of the catalog, and is collected again.
//
// A pack may end in up to 256 KiB of zeros, written ahead so that a small commit's sync need not extend the file.
//
// A pack is sealed at 1/64 of the capacity (1 to 32 MiB), at a restart, and after any failed write or sync. A failed
// sync is never retried. Compaction copies a pack's live records once half of it is dead (an eighth, when under a tenth
// of the volume is free), syncs them, and then removes it.
//
// # Space
//
// Shards leave a reserve for the index, deletes and compaction. Its fixed part is 5% of the file system, at least 32
// MiB and at most 2 GiB, and never more than 3/8 of it. The rest is twice the size of the index's state: room for one
// snapshot, and for compactions meanwhile.
//
// How far into the reserve a write may reach:
//   - A new shard: Not at all.
//   - A record with no shard: an empty object, tags, a new upload: A quarter of the fixed part's size.
//   - A shard that is owed: The part that grows with the index, so a rebuild fits where the lost volume did.
//   - A shard that replaces a rotten one: Also half of the fixed part.
//   - A snapshot, or a compaction of the index: All but the last 16 MiB or 8 MiB (less under 128 MiB), which are for
//     the index's log.
//   - A delete: All of it.
//
// # Catalog
//
// The catalog has no write-ahead log. It records how far into the files it has got, and a start reads only what came
// after: it checks every symbol of those small records, and skips torn ones. A missing or damaged catalog is rebuilt
// the same way from the beginning, also while the agent runs; reads and writes on that member wait meanwhile. The scan
// passes damage by searching for the next sound header, and the ring repairs the shards that it drops. The empty file
// catalog/DAMAGED has the next start rebuild the catalog, in case this process does not get to it.
//
//	Key                   Value, as unsigned varints
//	s, session, sequence  serial, pack (0 if large), offset, bytes of symbols, α, symbol size
//	p, pack number        size, live bytes
//	g, serial             Empty. That large shard's file is yet to be durably removed.
//	c                     next serial, pack, offset, bytes of all symbols
//	m                     From level 6 on, in CBOR: the checkpoint of package sweep.
//
// # Unreadable files
//
// When a shard's file gives an error:
//   - EIO or another error of its own, on open or read: The shard counts as corrupt, and is restored into a new file.
//     The other shards of a failed pack are checked at once, and the pack goes when they are safe.
//   - EMFILE, ENFILE, ENOMEM, ENOBUFS, EAGAIN or EINTR: These say nothing of the file. The shard still counts, and is
//     tried again.
//
// A file that cannot be read while the volume's catalog is rebuilt may hold the last copy of a shard. It is kept, and
// tried again at each start, until the member lacks nothing.
package volume
