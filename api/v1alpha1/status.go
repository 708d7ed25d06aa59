package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// The types of a RingStore's conditions. A RingBucket has only ConditionReady.
const (
	// ConditionAvailable says that the ring serves reads, and that a write can commit now.
	ConditionAvailable = "Available"
	// ConditionReady says that every member is whole, at the current spec.
	ConditionReady = "Ready"
	// ConditionDegraded says that a member is missing, or lacks shards.
	ConditionDegraded = "Degraded"
	// ConditionRepairing says that a member is restoring shards.
	ConditionRepairing = "Repairing"
	// ConditionProgressing says that the ring is on its way to the spec.
	ConditionProgressing = "Progressing"
	// ConditionDataLoss says that some data can no longer be decoded.
	ConditionDataLoss = "DataLoss"
	// ConditionSpaceLow says that a volume is 85% full or more.
	ConditionSpaceLow = "SpaceLow"
	// ConditionEncrypted says that all data is encrypted, and that its keys are there. Only a ring that
	// encrypts has it.
	ConditionEncrypted = "Encrypted"
)

// MemberState is a member's state in one word.
type MemberState string

// The states of a member.
const (
	MemberWhole       MemberState = "Whole"
	MemberStarting    MemberState = "Starting"
	MemberUnreachable MemberState = "Unreachable"
	MemberRebuilding  MemberState = "Rebuilding"
	MemberCatchingUp  MemberState = "CatchingUp"
	MemberRefused     MemberState = "Refused"
	MemberRetired     MemberState = "Retired"
	MemberFailed      MemberState = "Failed"
	MemberHung        MemberState = "Hung"
	MemberSlow        MemberState = "Slow"
)

// RingStoreStatus is a ring as its members last reported it. Figures that change all the time
// are updated in steps.
type RingStoreStatus struct {
	// observedGeneration is the generation of the spec that this status describes.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// conditions are Available (serves reads and writes), Ready (every member is whole, at the
	// current spec), Degraded, Repairing, Progressing, DataLoss, SpaceLow and, with
	// spec.encryption, Encrypted. Each message says what to do, if anything.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// endpoint is the URL of the ring's S3 service.
	// +optional
	Endpoint string `json:"endpoint,omitempty"`

	// image is the image that the ring's pods are to run.
	// +optional
	Image string `json:"image,omitempty"`

	// featureLevel is the feature level in force. Images that lack it can no longer run the ring.
	// +optional
	FeatureLevel int32 `json:"featureLevel,omitempty"`

	// faultTolerance is how many arbitrary members a whole ring may lose at once and still serve
	// all its data: the smaller of the code's figure and the index's.
	// +optional
	FaultTolerance int32 `json:"faultTolerance"`

	// remainingTolerance is how many more arbitrary members the ring may lose as it is now.
	// +optional
	RemainingTolerance int32 `json:"remainingTolerance"`

	// nodeTolerance is how many arbitrary nodes the ring may lose as it is now, given where its
	// pods run. It is lower than remainingTolerance when members share a node.
	// +optional
	NodeTolerance *int32 `json:"nodeTolerance,omitempty"`

	// zoneTolerance is how many arbitrary zones it may lose. It is unset unless the ring has a width,
	// and its nodes have the label topology.kubernetes.io/zone.
	// +optional
	ZoneTolerance *int32 `json:"zoneTolerance,omitempty"`

	// wholeMembers counts the members that are reachable and hold all their shards.
	// +optional
	WholeMembers int32 `json:"wholeMembers"`

	// members lists the members by ordinal, with those that a reshape has yet to shed.
	// +listType=map
	// +listMapKey=ordinal
	// +optional
	Members []MemberStatus `json:"members,omitempty"`

	// retainedVolumes lists the volumes of replaced members, which are kept until the ring is whole.
	// +listType=atomic
	// +optional
	RetainedVolumes []RetainedVolume `json:"retainedVolumes,omitempty"`

	// leastSize is how far spec.storage.size may be lowered: the size that the smallest claim has
	// asked for and got.
	// +kubebuilder:validation:MaxLength=32
	// +optional
	LeastSize string `json:"leastSize,omitempty"`

	// capacityBytes is the size of the reachable members' volumes together. Coded data takes
	// n*alpha/dataSymbols times its own size of it.
	// +optional
	CapacityBytes int64 `json:"capacityBytes"`

	// usedBytes is how much of capacityBytes is taken.
	// +optional
	UsedBytes int64 `json:"usedBytes"`

	// usedPercent is usedBytes as a share of capacityBytes.
	// +optional
	UsedPercent int32 `json:"usedPercent"`

	// lostObjects counts the objects that can no longer be decoded.
	// +optional
	LostObjects int64 `json:"lostObjects,omitempty"`

	// repair is the progress of the running repair; of one of them, if several run.
	// +optional
	Repair *RepairProgress `json:"repair,omitempty"`

	// lastRepair is the latest repair that finished.
	// +optional
	LastRepair *RepairResult `json:"lastRepair,omitempty"`

	// lastRebuild is the latest repair of a new volume that finished. Smaller repairs leave it.
	// +optional
	LastRebuild *RepairResult `json:"lastRebuild,omitempty"`

	// reshape is the progress of re-encoding the data after a change of geometry.
	// +optional
	Reshape *Progress `json:"reshape,omitempty"`

	// rebalance is the progress of moving shards between the members of a ring with a width: to a new
	// member, off one that leaves, or in place of one that is lost.
	// +optional
	Rebalance *Progress `json:"rebalance,omitempty"`

	// encryption is unset unless the ring encrypts its data.
	// +optional
	Encryption *EncryptionStatus `json:"encryption,omitempty"`
}

// MemberStatus is one member of a ring.
type MemberStatus struct {
	// ordinal is the member's place in the ring, from 0, and the suffix of its pod's name.
	// +required
	Ordinal int32 `json:"ordinal"`

	// successor is the ordinal of the member that sends data to this one in reads and repairs.
	// With a width, that differs from group to group, and this is only the next ordinal.
	// +optional
	Successor int32 `json:"successor"`

	// node is the node that runs the member's pod.
	// +optional
	Node string `json:"node,omitempty"`

	// zone is the zone of that node, in a ring with a width.
	// +optional
	Zone string `json:"zone,omitempty"`

	// voter says, in a ring with a width, that the member's copy of the index votes.
	// +optional
	Voter bool `json:"voter,omitempty"`

	// state is Whole, Starting, Unreachable, Rebuilding (an empty volume is being filled),
	// CatchingUp (on writes that it missed), Refused (the volume is not this member's), Retired
	// (the ring has replaced the volume), Failed (the volume gives errors), Hung (its disk does not
	// answer) or Slow (its disk is far slower than the others').
	// +optional
	State MemberState `json:"state,omitempty"`

	// message explains a state that needs it.
	// +optional
	Message string `json:"message,omitempty"`
}

// RetainedVolume is a volume that a member had before it was replaced.
type RetainedVolume struct {
	// member is the member's ordinal.
	// +required
	Member int32 `json:"member"`

	// name is the name of the PersistentVolume.
	// +required
	Name string `json:"name"`
}

// Progress is how far a long task has come.
type Progress struct {
	// percent is the share that is done.
	// +optional
	Percent int32 `json:"percent"`

	// secondsLeft estimates the time to the end. It is unset while the speed is not known.
	// +optional
	SecondsLeft int64 `json:"secondsLeft,omitempty"`
}

// RepairTraffic is what a repair has restored, and what it has moved to do so.
type RepairTraffic struct {
	// member is the ordinal of the member whose shards are restored.
	// +optional
	Member int32 `json:"member"`

	// bytesRestored is the size of the shards restored.
	// +optional
	BytesRestored int64 `json:"bytesRestored"`

	// bytesMoved is the sum of the bytes of symbols counted on the links. The least possible is
	// dataSymbols/alpha times bytesRestored.
	// +optional
	BytesMoved int64 `json:"bytesMoved"`

	// links has the bytes counted on each link of the chain, nearest to the member first.
	// +listType=atomic
	// +optional
	Links []Link `json:"links,omitempty"`
}

// RepairProgress is a repair that is running.
type RepairProgress struct {
	RepairTraffic `json:",inline"`
	Progress      `json:",inline"`

	// bytesTotal is the size of all the shards to restore, as far as it is known.
	// +optional
	BytesTotal int64 `json:"bytesTotal"`

	// seconds is how long the repair had run when these figures were taken.
	// +optional
	Seconds int64 `json:"seconds"`
}

// RepairResult is a repair that has finished.
type RepairResult struct {
	RepairTraffic `json:",inline"`

	// seconds is how long the repair took, rounded up.
	// +optional
	Seconds int64 `json:"seconds"`

	// finishedAt is when the repair ended.
	// +optional
	FinishedAt metav1.Time `json:"finishedAt,omitzero"`
}

// Link is the traffic from one member to another.
type Link struct {
	// from is the ordinal of the sender.
	// +optional
	From int32 `json:"from"`

	// to is the ordinal of the receiver.
	// +optional
	To int32 `json:"to"`

	// bytes is the size of the symbols that the receiver counted.
	// +optional
	Bytes int64 `json:"bytes"`
}
