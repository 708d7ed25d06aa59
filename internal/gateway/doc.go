// Package gateway serves the S3 protocol over an agent's client. It keeps no state of its own
// and knows nothing of coding. Its manual is docs/reference/s3.md.
//
// # Who may do what
//
// The gateway proves a request's caller, finds its operation, and asks internal/policy for each action that the
// operation needs. No handler has a rule of its own. A bucket's rules and the ring's publicAccess come from the index
// in one read, which a gateway keeps for a second, so that most requests need no such read. If that read fails, so does
// the request.
//
// Each of these risks has a guard:
//   - An object is replaced by a private one after its ACL was judged: A read is judged again, by the object that it
//     got.
//   - A request waits for its turn or its body while the bucket is closed: It is judged once it has its turn. One that
//     rests on a public grant is judged again after a document, and four times a second during a transfer.
//   - A body names the keys, the ACL or the tags: Such an operation is only screened at first, and judged when the body
//     has been read.
//   - A key outlives what was declared against it: The operator revokes it 3 s before it ends the declaration, and a
//     request's key is looked up again after its turn and its body.
//   - A rule outlives its RingBucket: The ring's ConfigMap lists a bucket before anything is declared of it, and until
//     that has been taken back.
//   - A user's rights shrink during its upload: The request is judged again by the rights that its key then has.
//   - A temporary key outlives its ServiceAccount's place on the list: It is derived from a secret that the index has
//     for that account alone, and that goes with it.
//   - A user outlives its RingUser: Every pass names all users to keep. A new RingUser of the same name has another
//     UID, and inherits nothing.
//
// # Closing a ring
//
// The operator commits publicAccess: Blocked before any other step, though a hung member can delay that by 4 s.
// Gateways follow within 2 s. Public transfers that are under way end too, as they do if the index cannot be read.
package gateway
