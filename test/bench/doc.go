//go:build linux

// Command bench measures rings of real processes beside their baselines. docs/performance.md has
// the results.
//
// # Running it
//
// It needs Linux, an otherwise idle machine and about 50 GB of disk. The capped rows also need ip, tc and root.
//
//	make bench BENCHFLAGS=--fill     # fill the rings once; they are kept
//	make bench                       # every row
//	make bench ROWS='rebuild-4 p99'  # some rows
//	make bench ROWS=                 # print the results so far, and draw the chart
//	make bench BENCHFLAGS=--help     # the flags and the rows
//
// # Method
//
// All members and the load generator share one machine's cores and one disk, and reads mostly come from the page cache.
// Rows that no link caps are therefore bound by the whole ring's CPU time, and do not predict a cluster's throughput.
// Objects hold random bytes, and every byte read is compared with what was written. Rings are (4, 2, 5) ED unless a row
// says otherwise. Run a row with make bench ROWS=<row>.
//
// # Rebuilds
//
// Member 1 is killed. Once the others have a leader, its volume is deleted and it starts again. There are two clocks:
//
//   - Start to whole runs from starting the empty agent until it reports itself whole. It includes joining the ring and
//     copying the index.
//   - lastRepair is the figure in the ring's status: restoring and syncing the shards.
//
// Neither includes the time that Kubernetes takes to replace a pod or a claim. A run fails unless bytesRestored is
// exactly what the volume held. Joining does not take longer with larger objects, so the two clocks converge as --scale
// grows.
//
// rebuild-4, rebuild-6 and rebuild-14 have 320 MiB of 16 MiB objects on each volume, and rebuild-small 100,000 objects
// of 16 KiB in all. Their links are capped: each member has a network namespace, joined to a bridge by a veth pair with
// "tbf rate 200mbit burst 128kb latency 20ms" on both ends. rebuild-uncapped has 1 GiB on each volume, on loopback,
// beside a conventional rebuild. The baselines are:
//
//   - Plain TCP: one connection from member 2's namespace to member 1's, with no TLS, disk or checksum.
//   - Conventional: from member 1's namespace, it pulls M symbols of each stripe from their holders in parallel. It
//     decodes them, checks the shard's digest, and writes and syncs it. It talks to the same agents through the same
//     transport and volume code as the chain, and fails unless exactly M symbols a stripe arrive. Its clock runs from
//     the first symbols to the last, so it pays nothing for joining or for its final sync. It takes three blobs at once
//     from 4 members, two from 6 and one from 14: more overflow the link's queue and slow it.
//
// Both capped baselines run at the link's steady rate, so they are timed on a sample and scaled; see --sample.
//
// # Healing
//
// heal-12 and heal-16 fill a ring with a width with 4 MiB objects, 512 MiB on each volume, behind capped links. Each
// run kills another member, while a client puts and verifies 16 KiB ten times a second. The clock runs from the end of
// replaceAfter until no blob's record names that member. The wire is all that the members' interfaces sent meanwhile,
// headers and the client's traffic included. The member then returns empty and takes its share back, so later runs heal
// a table that has been through moves.
//
// leader sends 6,000 puts through all gateways, 24 at once, and divides the user and system time of the leader's agent
// by their number. That includes its own part of the writing.
//
// # Reads during a rebuild
//
// p99 and p99-urgent use the ring of rebuild-uncapped, and p99-capped that of rebuild-4. With a member gone, these have no
// tolerance left; p99-spare is p99 on a (6, 1, 4) MDS ring, which has. A client sends 400 reads a second of 16 KiB ranges
// to the other members, without waiting for answers. The baseline is 8 s with member 1 down. The measure is the first 8 s
// of its rebuild, or all of it if that is shorter. The rebuild's speed is taken over the same time, and compared with
// that of a whole rebuild with no reads. The rebuild yields to the reads, except in p99-urgent.
//
// flood and flood-capped time a whole rebuild beside 32 clients that read such ranges with no pause.
//
// # S3
//
// Each row puts new objects into a ring of the latest feature level, and then gets each three times.
//
//   - s3-large: 24 of 16 MiB, 8 at once. encryption is the same on a ring that encrypts and one that does not.
//   - s3-medium: 400 of 1 MiB, 16 at once.
//   - s3-small: 4,000 of 16 KiB, 32 at once.
//   - s3-single: 1,000 of 16 KiB, one at a time.
//
// Both stores get the same client: HTTP/1.1 on loopback, kept-alive connections, Signature V4 with an unsigned payload,
// no retries, and one warm-up run that does not count. Connections are shared out over the URLs given, and over all
// gateways of a ring.
//
//	PEER_ACCESS_KEY_ID=... PEER_SECRET_ACCESS_KEY=... \
//	  make bench ROWS='s3-large s3-small' BENCHFLAGS='--peer http://127.0.0.1:8333 --peer-name SeaweedFS'
//
// # Read paths
//
// read-path switches the ring of rebuild-4 between readPath: Direct and Ring, on loopback. It times 16 KiB ranges and
// 16 MiB objects one at a time, and then 16 MiB objects eight at once.
//
// # Distance
//
// distance times one GET of 1 GiB in parts of 8 MiB. The members' packets to each other pass through TUN devices and
// the benchmark, which holds each for 1 ms, or for the baseline not at all. Both pay for that detour in processor time.
//
// # Encoding
//
// encode runs BenchmarkEncode of internal/codec: five 64 KiB symbols into three more, on one core, beside
// klauspost/reedsolomon 5+3 with the fastest instructions that the processor has.
//
// # Memory
//
// A pod is its agent's resident memory plus its gateway's, and the figure is the largest pod's. The program's own pages
// count twice. idle starts the ring of rebuild-small and leaves it alone for 5 s. Under a load, the figure is the sum
// of the two processes' high-water marks over all runs of that row, and not a median.
//
// # Ten million objects
//
// million runs a ring of 100,000 objects of 100 bytes beside one of 10,000,000. Both are filled in bulk while they are
// stopped, so their indexes are better compacted than after as many puts. They take turns at:
//
//   - a list page: the median of 40 pages of 1,000 keys, from random places;
//   - a GET: the median of 1,000 random objects, one at a time;
//   - a PUT: the median of 500 new objects with random names, one at a time;
//   - memory: the largest pod after those requests;
//   - a restart: from starting a killed member until its gateway has served an object, and until it counts as whole.
//
// # Reshape
//
// reshape fills a new ring with 48 objects of 16 MiB for each run. The baseline is a client that streams them, eight at
// once, to a running (6, 1, 4) MDS ring. The measure runs from starting two more members and changing the geometry to
// (6, 1, 4) MDS until the ring is whole and no data has the old shape. Every object is then verified.
package main
