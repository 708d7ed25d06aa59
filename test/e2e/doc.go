// Package e2e tests RingStore on the kind cluster that `make e2e` sets up, as its users meet it:
// through kubectl, the resource's status and S3. Each test has a namespace and a ring of its own.
// Tests that take nodes away run alone; the others run side by side.
//
// # The kind clusters
//
// Each cluster has five nodes that all take pods, and a kubeconfig of its own. Yours is never read or changed.
//
//	Made by       Cluster        Kubeconfig
//	make kind-up  ringstore      ~/.cache/ringstore/ringstore.kubeconfig
//	make e2e      ringstore-e2e  ~/.cache/ringstore/ringstore-e2e.kubeconfig
//
// hack/cluster/kind.yaml tunes them for tests: a dead node is noticed after 20 s, etcd does not sync, and the API
// server logs each request of the operator. There are six node ports, and docker port ringstore-control-plane shows
// where each is on the loopback.
//
// Nodes run kind's stock image where it can be pulled. Otherwise hack/kind-node/build makes one from Go modules and
// Debian packages, which needs Linux on amd64, root and mmdebstrap. The built image has been run only on a cgroup v1
// host, and differs from the stock one:
//
//   - Nodes have no gateway, and DNS forwards nothing: Nothing can be pulled. Load images with kind load docker-image.
//     localhost/busybox:local is on every node.
//   - The pod network is static routes: NetworkPolicy is not enforced.
//
// With either image, volumes are folders on a node: they ignore their size and cannot expand. Every node also mounts
// bin/shared-volumes, which stands for network storage.
//
// # The tests
//
// The operator runs in the cluster, from the image and under its own role; a request that the role refuses fails the
// test. Each test applies the sample ring in a namespace at the restricted Pod Security level, and stores real files
// through its Service with the AWS SDK. A failed test prints the ring's status, events and logs, and then the failed
// step. TESTFLAGS=-v shows each step as it runs.
//
//   - TestALostVolumeIsRebuiltExactly: With 200 MB: a deleted pod moves no repair data; after a deleted claim, each
//     rebuilt shard equals the lost one and M symbols moved for every α; all files read back with another member
//     stopped; a ring at rest causes no writes to the API server.
//   - TestNodesGoAway: A drain, and a second one that must wait; no survivor evicted with two nodes paused; a node back
//     before the deadline; a dead node replaced while the operator is killed half-way; that node back after the
//     deadline.
//   - TestAnAgentOutlivesItsKubelet: With only the kubelet dead, the agent closes its volume before another node mounts
//     it.
//   - TestARingOutlivesADiskAndItsNamespace: A volume that cannot be mounted is replaced; the namespace is deleted and
//     restored, with its data and keys; the heap follows a LimitRange.
//   - TestARingOutlivesItsPods: A rolling update; a pod that a quota refused 18 times is back within 20 s; a claim that
//     does not go holds up no other pod; deleting the ring and applying it again.
//   - TestALiveRingChangesShape: (4, 2, 5) ED to (6, 1, 4) MDS with a volume destroyed and the operator killed; two
//     members lost at once; on to (3, 1, 2) ED.
//   - TestAReplacedVolumeIsTakenBack: A loss beyond the tolerance, the list of lost objects, and the command that
//     brings them back.
//   - TestUpgradeFromThePreviousRelease: The previous release makes a ring; the new operator takes it up; forward with
//     a hold, back, and forward for good; the old image is then refused.
//   - TestBackupsOutliveRansomwareAndALostKey: On a ring that encrypts, a bucket's key overwrites and deletes all that
//     it can, the audit log names it, and restore brings every byte back; the key's Secret is deleted, missed and put
//     back.
//   - TestHelmRelease: The chart is installed, upgraded, uninstalled and installed again around a ring; every plugin
//     command; a pod backs up with a RingBucket's Secret, and is refused at another bucket; that bucket is made public,
//     and closed again; a pod with no Secret works in its prefix through the AWS SDK, and six kinds of wrong token are
//     refused.
//
// make e2e-long adds two cases that .ci/run leaves out: each worker is drained, deleted and comes back empty, and the
// exact rebuild is repeated with MDS. Run it before a release, and after a change to how members are replaced.
//
// make e2e-width runs two more tests. They take five minutes, and .ci/run leaves them out: run them after a change to
// placement or to the budget.
//
//   - TestAWidthHealsWithNoSpareNode: Five members on five nodes: one node is killed, the ring regains its tolerance,
//     and serves with a second killed.
//   - TestAWidthSurvivesANodeWithTwoMembers: Seven members of two sizes on five nodes: a node with two is drained, and
//     then killed and made up for.
//
// In most, a client writes and verifies throughout, and reads every acknowledged object back after each step. In a
// drain, a rotation or a rolling update, it may see no error at all.
package e2e
