// Package console serves a ring's web pages. It reaches buckets and objects only by sending the gateway
// S3 requests under the key that signed in, so it can do nothing that the key could not. Its manual is
// docs/cookbook/console.md.
//
// # What protects it
//
// Each of these risks has a guard:
//   - A stored page or SVG runs as the console: Stored bytes are sent as attachments, in a sandbox, and with none of
//     their own headers. Pages allow no script but the console's files.
//   - Another site, or a public page on the S3 port, acts for you: A change must come from the console's origin, with a
//     token of that sign-in.
//   - A stolen cookie gives the key away: It is HttpOnly, and holds the key's ID with a MAC, not the secret. It works
//     on every member until it ends.
//   - One name passes for another: Control characters, and those that turn text round, are spelt out.
//
// # Failed sign-ins
//
// Each member lets one address fail 5 times for a key, and then once every 12 s; and 60 times for all keys, and then
// once a second.
package console
