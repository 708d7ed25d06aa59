// Package safety tests whole rings against power loss, failing disks, races and intruders.
//
// # Power loss
//
// It runs whole rings on a file system that can crash and keep only what was synced, plus a random part of the
// rest. It interrupts every file-system step of a write, a delete with its garbage collection, a repair, a move, and
// taking and installing a snapshot: with a power cut of all members, and with a power cut, an I/O error and a full disk
// on one. Each time, every acknowledged object must be whole. With the syncs of the shards or of the index's log
// removed, that check fails, which is a test too.
//
// The same package races garbage collection against slow writes, reads, copies and repairs, and starts members on
// stale, swapped, foreign and restored volumes. It is part of make test.
package safety
