// Package crypt encrypts blobs with AES-256-GCM, each under a key of its own, and wraps those keys with the ring's or a
// client's.
//
// # Format
//
// Each blob has a random key of 256 bits. Its bytes are cut into blocks of 16,368, and each is sealed into 16,384, with
// the block's number, big-endian, as its nonce. The sealed bytes are what is coded, so shards and digests need no key.
// A range costs at most two more blocks.
//
//   - A key is derived from K, for a use and a context, by HKDF-Expand with SHA-256. The info is "ringstore USE", a
//     zero byte, and the context.
//   - A wrapped secret is a random salt of 16 bytes, and then the secret under AES-256-GCM: with the key derived for
//     "wrap" and the salt, a nonce of zeros, and its owner as additional data.
//   - The owner is "blob SESSION-SEQUENCE of SIZE bytes", with the ID by which parts name it in hexadecimal and its
//     sealed size; or "access key ID of BUCKET"; or "access key ID of the user NAME".
//   - A key's ID is the first 8 bytes of the key derived for "id", in hexadecimal.
//   - The proof of a client's key is a random salt of 16 bytes, and the first 16 of the key derived for "proof" and the
//     salt.
//
// The ring's key wraps a blob's, or with SSE-C the client's does. Since the owner has the size, a blob cannot be cut
// short unnoticed.
package crypt
