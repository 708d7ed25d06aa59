// Package wire carries calls between a ring's processes. A connection holds one call at a time:
// CBOR messages, with raw bytes between them for bulk data.
//
// # Peer protocol
//
// Members and the operator connect over TLS 1.3 with the ring's certificates. This is version 1; a member refuses a
// caller with a newer version, and says so. A frame is a kind (1 byte), a big-endian length (4 bytes, at most 8 MiB),
// and that many bytes.
//
//	Kind  Holds
//	1     A call: the method's number, then its request in CBOR.
//	2     A message in CBOR.
//	3     Raw bytes. Consecutive frames are one stream.
//	4     An error, with its kind and its text. It ends the call.
//
// The first message names the version, the ring, and the ordinal that the caller wants. It and its answer also give
// each build's highest feature level; a member below the ring's is refused. The answer also says whether the member takes
// parcels of small shards. After it the connection carries one
// call at a time, or Raft's own protocol. The gateway uses the same frames over the pod's unix socket. A snapshot is an
// S2 stream of the replicated keys and values, each after its length as a varint. From level 2 on, its first key is F,
// whose value gives the level.
package wire
