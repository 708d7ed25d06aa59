// Package controllers is the operator. A pass over a ring restores its objects, observes it, asks
// package decide for one step, takes that step, and reports. Everything that must outlive the
// process is in the cluster, so the operator may be killed between any two calls.
//
// # Replacing a volume
//
// docs/operations/failures.md states the safety rule.
//
// The operator checks the safety rule again from uncached reads and fresh reports, and deletes by UID. Before it
// deletes a claim, it sets the volume's reclaim policy to Retain and labels it ringstore.io/retained=true. The volume
// gets its own policy back when the ring is whole. The clocks of members that are down are in the ring's ConfigMap, so
// a restart does not set them back.
//
// A volume that cannot be attached gets at least 8m while another node has yet to detach it. A volume that can move is
// freed once its agent has been silent for 15 s, even with no member to spare, since that takes nothing from the ring.
// A volume counts as local if its node affinity names one node, or if it is a hostPath. Karpenter makes no node for a
// pod whose volume is on a deleted one, so where it runs, such a member gets its new claim although no node has room
// yet.
//
// # What counts as room
//
// Before it replaces a member, the operator looks for a node that passes all of these:
//
//   - It is ready, not cordoned, and allowed by the pod's selector, tolerations and spec.placement.spread.
//   - It has the CPU, memory and pod slot to spare. With --namespaces, only pods of those namespaces are counted.
//   - The storage class has a volume for it: by its allowedTopologies, a free static volume, or the capacity that its
//     CSI driver publishes.
//
// The scheduler may still refuse. If the old node then returns before another takes the pod, the member gets its old
// volume back. Once a new volume has joined, that takes kubectl ringstore take-back.
//
// # A dead kubelet
//
// A node whose kubelet has died counts as down, but its agent may still write. Before the operator lets another node
// mount the volume, or replaces one that another node could mount, it has that agent close it, and waits for the agent
// to confirm. It holds back, and says so in Ready, while:
//
//   - the ring cannot spare the member for the time of the move;
//   - other members reach the agent and the operator does not, or the operator reaches no member at all;
//   - the agent cannot close the volume, as when its disk hangs, or its release is too old to be told.
//
// Bring the kubelet back or power the node off, and the operator goes on. A node that is cut off from the operator and
// from every member looks dead, and only the storage system can then keep its volume from a second writer.
//
// # Drains
//
// The disruption budget leaves out pods with the label ringstore.io/spare. A member gets it if it does not serve and
// the others can do without it, or if it serves on a cordoned node from which another member has gone and the ring can
// do without both. That is how a node with several members is drained.
//
// # A pod that cannot be made
//
// The StatefulSet's controller alone would wait for up to 1,000 seconds. So while a pod is missing, the operator
// changes the StatefulSet's annotation ringstore.io/woken-at every five seconds, and tries the pod and its claim in a
// dry run. That controller also stops at the first member that is refused, so the operator makes the pods of later
// members itself (Event PodCreated).
//
// # Members that leave
//
// Before a shrink starts, the members that leave are out of the ring's Service for ten seconds: their pods get the label
// ringstore.io/staying=false, and the Service selects true until they are gone. No pod restarts. While no pod that
// stays is ready, the Service keeps them all. A connection that is still open to a member when it leaves gets one 503
// and is closed, so the client's retry reaches another.
//
// # Lowering a size
//
// A size that is a mistake can be lowered as far as status.leastSize, which is what the smallest claim has. Claims that
// still wait for a volume are made again, and expansions that have not happened are called off where the cluster allows
// it. Kubernetes keeps such a request above the claim's capacity, so the volume may grow by one unit.
//
// # Rarer failures
//
//   - An agent runs but is silent for replaceAfter, at least 2m: its pod is deleted, and its volume stays.
//   - A new setting keeps a pod from being scheduled: the member keeps its volume until it has run with that setting.
//   - A pod is scheduled by a stale copy of its claim, onto a node without its volume: the pod is deleted.
//   - A retired volume is mounted again: it is replaced at once.
//   - The ConfigMap is deleted: it is recovered from the annotations on the claims.
//   - The authority's Secret is deleted: a new authority joins the members' bundle, and signs their certificate an hour
//     later. The operator cannot reach the members until the kubelets deliver the bundle.
//   - The API server refuses an object: the rest of the ring is still looked after.
//     OwnerReferencesPermissionEnforcement may refuse a ring's objects for 30 s after the CRDs are installed.
//
// # Load
//
// The operator asks each member for a report every five seconds, or every second while the ring is not ready. It caches
// only objects with the label app.kubernetes.io/managed-by=ringstore-manager, and writes nothing for a ring at rest. It
// reconciles up to 64 rings at once. One whose agents hang takes four seconds, so more than 64 such rings slow the
// others down.
package controllers
