// Package reshape re-encodes the blobs that have an old geometry or a narrow group, or that have yet to be encrypted.
//
// # Steps
//
// After a change of geometry, new members join first, and then new writes take the new layout. Each member of the new
// shape re-encodes its share of the old blobs. It checks what it decoded against the old digests, writes all n new
// shards, and swaps the two encodings in one commit. The reshape waits while a repair is due, a member of the new shape
// is down, or more than 512 MiB of old encodings have yet to go. Members leave last, when no blob, read or write
// depends on them.
//
// The index is a reshape's only state, so it resumes after any restart and follows any later edit. Blobs of a narrower
// group take the same path. With a width, the members that are up share the work, and it waits only until some group is
// whole.
package reshape
