package decide

import (
	"cmp"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
)

// Spec is what the admin wants of a ring.
type Spec struct {
	Settings health.Settings
	// ReplaceAfter is how long a member may be broken before the operator steps in.
	ReplaceAfter time.Duration
	// DeletedNodeGrace takes its place, if shorter, when a member's node or disk is known to be gone.
	DeletedNodeGrace time.Duration
	// Paused stops replacements.
	Paused bool
	// DeleteClaims says that the claims of members that left are to go.
	DeleteClaims bool
	// HoldLevel keeps the feature level as it is.
	HoldLevel bool
	// PerDisk says that members may share a node, and that a group's members may not.
	PerDisk bool
}

// Observation is what one pass saw of a ring.
type Observation struct {
	State health.State
	// Members has an entry for each replica of the StatefulSet, by ordinal.
	Members []Member
	// Founders lists the volumes that the ring was formed from, and is empty before that.
	Founders []string
	// Departed lists the ordinals beyond Members that have a claim and no pod.
	Departed []int
	// RetainedVolumes counts the volumes of replaced members that are still held back.
	RetainedVolumes int
	// Retained has those of them that no member is on.
	Retained []Volume
	// TemplatePending says that a pod or a claim deleted now might come back as it was.
	TemplatePending bool
	// WithdrawnSince is when the S3 Service lost the members that are to leave, or zero.
	WithdrawnSince time.Time
	// Sites says where the members are, by ordinal, and is empty if that is not known.
	Sites []placement.Site
	// KeyMissing says that the Secret lacks an encryption key that data needs. Running members may have the last copies.
	KeyMissing bool
}

// Member is one ordinal, as Kubernetes and its agent show it.
type Member struct {
	// Report is nil if the agent did not answer, or if its pod is on its way out.
	Report *health.Report
	// Lingering is the report of an agent whose pod is on its way out of a dead node.
	Lingering *health.Report
	// Pod and Claim are nil if they do not exist.
	Pod   *Pod
	Claim *Claim
	// OnNewClaim says that the claim on which the member was last whole is gone.
	OnNewClaim bool
	// Cordoned says that the node on which the member last was takes no new pods. It is set only while
	// the member is not well, in a ring with a width.
	Cordoned bool
	// Requested says that the admin has asked for this member's replacement.
	Requested bool
	// TakeBack names the retained volume to which the admin has asked it to return.
	TakeBack string
	// Since is when this pod's agent went silent, or now if it answers.
	Since time.Time
	// SilentSince is when the member's reports ended, whatever pods it has had since. If it is zero, Since counts.
	SilentSince time.Time
	// Sickness is what has ailed the member's volume since the member last served well on it.
	Sickness Sickness
	Blockage Blockage
	// NodeState is filled in only for a member that may have to move.
	NodeState NodeState
	// Site counts if NodeState is not set.
	//
	// Deprecated: Use NodeState.
	Site NodeState
}

// Blockage is a time in which a member's volume has kept it from running on a live node.
type Blockage struct {
	Kind  BlockageKind
	Since time.Time
}

// BlockageKind is empty if nothing points to the volume.
type BlockageKind string

// The ways in which a volume keeps a member from running.
const (
	// Unmountable is a volume that the kubelet cannot attach or mount.
	Unmountable BlockageKind = "Unmountable"
	// StillAttached is a volume that another node has yet to let go of.
	StillAttached BlockageKind = "StillAttached"
	// Unschedulable is a volume whose nodes cannot take the pod.
	Unschedulable BlockageKind = "Unschedulable"
	// Blank is a volume that has become an empty folder, which the agent may not write to.
	Blank BlockageKind = "Blank"
)

// Volume is the retained volume of a member that has been replaced.
type Volume struct {
	Name   string
	Member int
	Blame  Blame
	// Last says that the member has not been whole on any volume since.
	Last bool
	// Local says that it is on one node's own disk.
	Local bool
	// Reclaimable says that its own reclaim policy would empty it for another claim.
	Reclaimable bool
	// Reserved says that the member's next claim binds to it. TooSmall says that none could.
	Reserved, TooSmall bool
	// Node is one that can mount it and could run the pod, if there is one. Room says that the spread allows that too.
	Node string
	Room bool
}

// Blame is why a volume was replaced. The text is stored on the volume.
type Blame string

// The reasons to replace a volume.
const (
	BlameNode    Blame = "node"
	BlameVolume  Blame = "volume"
	BlameClaim   Blame = "claim"
	BlameRequest Blame = "request"
)

// Sickness is a time in which a volume has been slow, hung or failing, in any order and across restarts.
type Sickness struct {
	// Last is health.Slow, health.Hung or health.Failed, as last reported.
	Last  health.MemberCondition
	Since time.Time
}

// Next takes in the member's present state.
func (s Sickness) Next(m health.MemberState, now time.Time) Sickness {
	switch {
	case m.Condition == health.Slow || m.Condition == health.Hung || m.Condition == health.Failed:
		return Sickness{m.Condition, cmp.Or(s.Since, now)}
	case m.Serves:
		return Sickness{}
	}
	return s
}

// Pod is a member's pod.
type Pod struct {
	// Node is empty until the pod is scheduled.
	Node               string
	Ready, Terminating bool
	// Stuck says that the pod is still there well after its grace period, as with a process that waits for a hung disk.
	Stuck bool
	// AgentRunning is false while the agent's container starts, crashes or cannot be pulled.
	AgentRunning bool
	// Outdated says that a new pod would differ from this one.
	Outdated bool
	// Untried says that the member has never served in a pod like this one, so the spec may be at fault.
	Untried bool
	// Unschedulable says that the scheduler has found no node for it.
	Unschedulable bool
}

// Claim is a member's PersistentVolumeClaim.
type Claim struct {
	Terminating bool
	// Lost says that the volume to which the claim was bound no longer exists.
	Lost bool
	// Unbound says that it has never had a volume.
	Unbound bool
	// Oversized says that it is unbound, and asks for an empty volume larger than the spec's.
	Oversized bool
	// Misfit says that it is unbound, and asks for another size or class than the spec has for its member.
	Misfit bool
	// TooSmall says that its volume is smaller than the spec's.
	TooSmall bool
}

// NodeState is what the cluster's nodes mean for a member.
type NodeState struct {
	// DeadSince is when the node that the member's pod or volume is tied to died, or zero.
	DeadSince time.Time
	Node      string
	// Deleted says that there is no such node any more, and OutOfService that it has that taint.
	Deleted, OutOfService bool
	// Reborn says that the node is alive, and was registered after the member stopped serving.
	Reborn bool
	// Local says that the member's volume is on that node's own disk.
	Local bool
	// Room says that some live node could take the member's pod with a new volume. Elsewhere says
	// that one could which the present volume does not reach.
	Room, Elsewhere bool
	// Portable says that the present volume can attach to a live node that the member may run on. That
	// node may be full, since a Pending pod is what makes an autoscaler add another.
	Portable bool
	// Host is a node that can mount the present volume and could run the pod, were it not for the spread.
	Host string
	// Misplaced says that the pod is on a node that cannot mount the present volume.
	Misplaced bool
	// Autoscaled says that the cluster makes nodes for Pending pods, and keeps none to spare.
	Autoscaled bool
}

// Site is NodeState.
//
// Deprecated: Use NodeState.
type Site = NodeState

func (m Member) in(phase health.Phase) bool { return m.Report != nil && m.Report.Phase == phase }

// broken says that the agent answers, but takes no part in the ring.
func (m Member) broken() bool {
	return m.in(health.PhaseFailed) || m.in(health.PhaseRefused) || m.in(health.PhaseRetired)
}

func (m Member) scheduled() bool { return m.Pod != nil && m.Pod.Node != "" }

func (m Member) serving() bool { return m.Pod != nil && m.Pod.Ready && !m.Pod.Terminating }

func (m Member) onDeadNode() bool { return !m.NodeState.DeadSince.IsZero() }

// claimDeleted says that nothing but the pod keeps the member's volume.
func (m Member) claimDeleted() bool { return m.Claim == nil || m.Claim.Terminating }

// holdsClaim says that the member's pod keeps its claim in use, and will not go by itself.
func (m Member) holdsClaim() bool {
	return m.scheduled() && (!m.Pod.Terminating || m.Pod.Stuck || m.onDeadNode())
}

// restartable says that the member has a pod, and that deleting it costs no volume.
func (m Member) restartable() bool { return m.Pod != nil && !m.Pod.Terminating && !m.claimDeleted() }

// Reports returns the members' reports by ordinal.
func (o Observation) Reports() []*health.Report {
	reports := make([]*health.Report, len(o.Members))
	for i, m := range o.Members {
		reports[i] = m.Report
	}
	return reports
}

func (o Observation) is(ordinal int, condition health.MemberCondition) bool {
	return ordinal < len(o.State.Members) && o.State.Members[ordinal].Condition == condition
}

func (o Observation) retainedOf(ordinal int) []Volume {
	return slices.DeleteFunc(slices.Clone(o.Retained), func(v Volume) bool { return v.Member != ordinal })
}

// needs says whether the index lists the ordinal. With no copy of the index, it may.
func (o Observation) needs(ordinal int) bool {
	return o.State.Ring == nil || ordinal < len(o.State.Ring.Members)
}
