package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// MaxNameLength is the longest name of a RingStore. Kubernetes labels each pod with the name, a
// hyphen and a hash of up to 10 characters (controller-revision-hash), and a label holds 63.
const MaxNameLength = 52

// RingStore is an erasure-coded, S3-compatible object store that heals itself. The Service of the
// same name serves S3 on port 9000, and the Secret <name>-credentials holds its keys.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:shortName=ring
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="State",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Members",type=integer,JSONPath=`.spec.members`
// +kubebuilder:printcolumn:name="Whole",type=integer,JSONPath=`.status.wholeMembers`
// +kubebuilder:printcolumn:name="Can-Lose",type=integer,JSONPath=`.status.remainingTolerance`,description="How many more members may be lost"
// +kubebuilder:printcolumn:name="Used%",type=integer,JSONPath=`.status.usedPercent`
// +kubebuilder:printcolumn:name="Code",type=string,JSONPath=`.spec.code`
// +kubebuilder:printcolumn:name="Width",type=integer,JSONPath=`.spec.width`,priority=1
// +kubebuilder:printcolumn:name="Alpha",type=integer,JSONPath=`.spec.alpha`,priority=1
// +kubebuilder:printcolumn:name="Data-Symbols",type=integer,JSONPath=`.spec.dataSymbols`,priority=1
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:validation:XValidation:rule="size(self.metadata.name) <= 52",messageExpression="'the name has %d characters, too long for the labels of its pods: use at most 52'.format([size(self.metadata.name)])"
// +kubebuilder:validation:XValidation:rule="self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",message="the name must suit a Service: use lower-case letters, digits and '-', start with a letter, and end with a letter or digit"
// +kubebuilder:validation:XValidation:rule="type(self.spec.storage.size) == string && !(!self.spec.storage.size.matches('[eE].{3}') && isQuantity(self.spec.storage.size)) || !(type(self.spec.storage.size) == int ? quantity('0').add(int(self.spec.storage.size)) : quantity(self.spec.storage.size)).isLessThan((type(oldSelf.spec.storage.size) == int ? quantity('0').add(int(oldSelf.spec.storage.size)) : quantity(oldSelf.spec.storage.size))) || has(oldSelf.status) && has(oldSelf.status.leastSize) && !(type(self.spec.storage.size) == int ? quantity('0').add(int(self.spec.storage.size)) : quantity(self.spec.storage.size)).isLessThan(quantity(oldSelf.status.leastSize))",messageExpression="has(oldSelf.status) && has(oldSelf.status.leastSize) ? 'volumes cannot shrink: use %s or more'.format([oldSelf.status.leastSize]) : 'volumes cannot shrink: use %s or more'.format([oldSelf.spec.storage.size])",fieldPath=".spec.storage.size"
type RingStore struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec is the ring that you want. Editing width, alpha, dataSymbols or code, or members if there is
	// no width, re-encodes the stored data in the background, while reads and writes go on.
	// +required
	Spec RingStoreSpec `json:"spec"`

	// status is the ring as its members last reported it.
	// +optional
	Status RingStoreStatus `json:"status,omitzero"`
}

// RingStoreList is a list of RingStores.
//
// +kubebuilder:object:root=true
type RingStoreList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RingStore `json:"items"`
}

// RingStoreSpec is a ring's geometry, volumes, upkeep and pods.
//
// +kubebuilder:validation:XValidation:rule="has(self.width) || self.members < 3 || self.members > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.alpha <= 256 / self.members",messageExpression="'members times alpha may be at most 256, and %d members with alpha %d exceed it: use alpha %d or less'.format([self.members, self.alpha, 256 / self.members])",fieldPath=".alpha"
// +kubebuilder:validation:XValidation:rule="!has(self.width) || self.width < 3 || self.width > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.alpha <= 256 / self.width",messageExpression="'width times alpha may be at most 256, and width %d with alpha %d exceeds it: use alpha %d or less'.format([self.width, self.alpha, 256 / self.width])",fieldPath=".alpha"
// +kubebuilder:validation:XValidation:rule="has(self.width) || self.members < 3 || self.members > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.alpha <= self.dataSymbols",messageExpression="'alpha %d is more than dataSymbols %d, which only wastes space: use alpha %d or less'.format([self.alpha, self.dataSymbols, self.dataSymbols])",fieldPath=".alpha"
// +kubebuilder:validation:XValidation:rule="!has(self.width) || self.width < 3 || self.width > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.alpha <= self.dataSymbols",messageExpression="'alpha %d is more than dataSymbols %d, which only wastes space: use alpha %d or less'.format([self.alpha, self.dataSymbols, self.dataSymbols])",fieldPath=".alpha"
// +kubebuilder:validation:XValidation:rule="has(self.width) || self.members < 3 || self.members > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.dataSymbols <= (self.members - 1) * self.alpha",messageExpression="'too few members to repair a lost one: %d members with alpha %d cannot rebuild dataSymbols %d; use dataSymbols %d or less%s'.format([self.members, self.alpha, self.dataSymbols, (self.members - 1) * self.alpha, self.dataSymbols > 31 * self.alpha || self.dataSymbols > (256 / self.alpha - 1) * self.alpha ? ' with this alpha' : ', or members %d or more'.format([(self.dataSymbols - 1) / self.alpha + 2])])",fieldPath=".dataSymbols"
// +kubebuilder:validation:XValidation:rule="!has(self.width) || self.width < 3 || self.width > 32 || self.alpha < 1 || self.dataSymbols < 1 || self.dataSymbols <= (self.width - 1) * self.alpha",messageExpression="'too narrow to repair a lost member: width %d with alpha %d cannot rebuild dataSymbols %d; use dataSymbols %d or less%s'.format([self.width, self.alpha, self.dataSymbols, (self.width - 1) * self.alpha, self.dataSymbols > 31 * self.alpha || self.dataSymbols > (256 / self.alpha - 1) * self.alpha ? ' with this alpha' : ', or width %d or more'.format([(self.dataSymbols - 1) / self.alpha + 2])])",fieldPath=".dataSymbols"
// +kubebuilder:validation:XValidation:rule="has(self.width) || self.members <= 32 || self.members > 128",message="too many members for one ring: use 32 or fewer, or set width",fieldPath=".members"
// +kubebuilder:validation:XValidation:rule="!has(self.width) || self.members < 3 || self.width > 32 || self.width <= self.members",messageExpression="'a blob cannot span more members than there are: use width %d or less, or members %d or more'.format([self.members, self.width])",fieldPath=".width"
// +kubebuilder:validation:XValidation:rule="has(self.width) || !has(self.placement) || !has(self.placement.spread) || self.placement.spread != 'PerDisk'",message="PerDisk needs a width, since every blob would otherwise be on all of a node's members: set width to the number of nodes or less",fieldPath=".placement.spread"
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.encryption) || !has(oldSelf.encryption.enabled) || !oldSelf.encryption.enabled || has(self.encryption) && has(self.encryption.enabled) && self.encryption.enabled",message="cannot be turned off, since the data needs its key: copy the data to another ring",fieldPath=".encryption.enabled"
type RingStoreSpec struct {
	// members is the number of members, from 3 to 32, or to 128 if width is set. Each is one pod with
	// one volume.
	// +kubebuilder:validation:XValidation:rule="self >= 3",message="too few members to repair a lost one and keep the index's quorum: use 3 or more"
	// +kubebuilder:validation:XValidation:rule="self <= 128",message="too many members for one ring: use 32 or fewer, or up to 128 with a width"
	// +required
	Members int32 `json:"members"`

	// width is the number of members that one blob spans (n), from 3 to 32. If it is unset, every blob
	// spans all members. If it is set, a change of members moves only the shards that must move, and
	// the shards of a lost member are rebuilt on the others. It needs feature level 3.
	// +kubebuilder:validation:XValidation:rule="self >= 3 && self <= 32",message="a blob spans from 3 to 32 members: use a width in that range, or leave it unset"
	// +optional
	Width int32 `json:"width,omitempty"`

	// alpha is the number of symbols of each stripe that each member keeps. It is at least 1 and
	// at most dataSymbols, and n times alpha is at most 256.
	// +kubebuilder:validation:XValidation:rule="self >= 1",message="each member must keep a symbol of each stripe: use 1 or more"
	// +required
	Alpha int32 `json:"alpha"`

	// dataSymbols is the number of symbols of data in each stripe (M), from alpha to
	// (n-1)*alpha. Data takes n*alpha/dataSymbols times its size on the volumes.
	// "ringstore plan" shows what a geometry costs and survives.
	// +kubebuilder:validation:XValidation:rule="self >= 1",message="a stripe must hold a symbol of data: use 1 or more"
	// +required
	DataSymbols int32 `json:"dataSymbols"`

	// code is the erasure code. ED uses XOR alone, and often survives only one
	// arbitrary loss. MDS is Reed-Solomon, and survives the most losses that the space allows.
	// +kubebuilder:default=ED
	// +optional
	Code Code `json:"code,omitempty"`

	// storage is the volume of each member.
	// +required
	Storage Storage `json:"storage"`

	// readPath is how a read reaches the member that serves it. Ring passes symbols from successor
	// to predecessor, and needs only the links between neighbours. Direct fetches them from their
	// holders in parallel, which suits a flat network.
	// +kubebuilder:default=Ring
	// +optional
	ReadPath ReadPath `json:"readPath,omitempty"`

	// repair says when lost members are replaced, and how fast they are rebuilt.
	// +kubebuilder:default={}
	// +optional
	Repair RepairPolicy `json:"repair,omitzero"`

	// scrub paces the background check of stored shards.
	// +kubebuilder:default={}
	// +optional
	Scrub ScrubPolicy `json:"scrub,omitzero"`

	// uploads says when unfinished multipart uploads are dropped.
	// +kubebuilder:default={}
	// +optional
	Uploads UploadPolicy `json:"uploads,omitzero"`

	// placement says which nodes run the members.
	// +kubebuilder:default={}
	// +optional
	Placement Placement `json:"placement,omitzero"`

	// resources sets the requests and limits of each pod's two containers.
	// +optional
	Resources Resources `json:"resources,omitzero"`

	// image is the image of the ring's pods. If it is unset, the ring takes the operator's
	// default, and keeps it through upgrades of the operator until a change of the spec restarts
	// its pods anyway. A change restarts one member at a time.
	// +optional
	Image string `json:"image,omitempty"`

	// upgrade says when the ring starts to use the stored formats of a newer image.
	// +optional
	Upgrade UpgradePolicy `json:"upgrade,omitzero"`

	// imagePullPolicy says when a node pulls the image. The default is that of Kubernetes.
	// +kubebuilder:validation:Enum=Always;IfNotPresent;Never
	// +optional
	ImagePullPolicy corev1.PullPolicy `json:"imagePullPolicy,omitempty"`

	// imagePullSecrets names Secrets in this namespace that give access to the image's registry.
	// +listType=atomic
	// +optional
	ImagePullSecrets []corev1.LocalObjectReference `json:"imagePullSecrets,omitempty"`

	// priorityClassName is the PriorityClass of the ring's pods.
	// +optional
	PriorityClassName string `json:"priorityClassName,omitempty"`

	// podLabels are added to the ring's pods. The operator's own labels take precedence.
	// +optional
	PodLabels map[string]string `json:"podLabels,omitempty"`

	// podAnnotations are added to the ring's pods.
	// +optional
	PodAnnotations map[string]string `json:"podAnnotations,omitempty"`

	// service shapes the Service that serves S3.
	// +kubebuilder:default={}
	// +optional
	Service Service `json:"service,omitzero"`

	// tls makes the ring serve S3 over HTTPS. Traffic between members is encrypted either way.
	// +optional
	TLS *TLS `json:"tls,omitempty"`

	// publicAccess says whether buckets and objects can be opened to requests with no signature. With
	// Blocked, which is the default, public policies and ACLs are refused, and those that exist have no
	// effect. Allowed opens nothing by itself, and needs feature level 4.
	// +optional
	PublicAccess PublicAccess `json:"publicAccess,omitempty"`

	// encryption protects the data on the volumes with a key that is kept in a Secret.
	// +optional
	Encryption Encryption `json:"encryption,omitzero"`

	// audit records who does what to the ring's buckets and objects.
	// +optional
	Audit Audit `json:"audit,omitzero"`

	// console is the ring's web pages.
	// +optional
	Console Console `json:"console,omitzero"`

	// networkPolicy limits who may connect to the ring's pods.
	// +optional
	NetworkPolicy NetworkPolicy `json:"networkPolicy,omitzero"`

	// monitoring connects the ring to Prometheus.
	// +optional
	Monitoring Monitoring `json:"monitoring,omitzero"`
}

// PublicAccess says whether anything in a ring can be public.
// +kubebuilder:validation:Enum=Blocked;Allowed
type PublicAccess string

// The settings of public access.
const (
	PublicAccessBlocked PublicAccess = "Blocked"
	PublicAccessAllowed PublicAccess = "Allowed"
)

// Audit is a ring's log of requests.
type Audit struct {
	// enabled has each gateway write a JSON line for every request to its standard output. A change
	// restarts one member at a time.
	// +optional
	Enabled bool `json:"enabled,omitempty"`
}

// Console is a ring's web pages, which show its members, buckets and objects.
type Console struct {
	// enabled serves them on port 9001 of each gateway, and of the Service NAME-console. A change restarts
	// one member at a time.
	// +optional
	Enabled bool `json:"enabled,omitempty"`
}

// UpgradePolicy says when a ring's feature level rises.
type UpgradePolicy struct {
	// hold keeps the feature level as it is, so that the image can be rolled back. Otherwise the
	// level rises, for good, once every member runs an image that has a higher one.
	// +optional
	Hold bool `json:"hold,omitempty"`
}

// Code is a construction of the erasure code.
// +kubebuilder:validation:Enum=ED;MDS
type Code string

// The codes.
const (
	CodeED  Code = "ED"
	CodeMDS Code = "MDS"
)

// ReadPath is the way that symbols travel in a read.
// +kubebuilder:validation:Enum=Ring;Direct
type ReadPath string

// The read paths.
const (
	ReadPathRing   ReadPath = "Ring"
	ReadPathDirect ReadPath = "Direct"
)

// WhenDeleted is what becomes of claims that a ring no longer uses.
// +kubebuilder:validation:Enum=Retain;Delete
type WhenDeleted string

// The fates of a claim.
const (
	WhenDeletedRetain WhenDeleted = "Retain"
	WhenDeletedDelete WhenDeleted = "Delete"
)

// Storage is the volume of each member.
//
// +kubebuilder:validation:XValidation:rule="has(self.storageClassName) == has(oldSelf.storageClassName) && (!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)",messageExpression="has(oldSelf.storageClassName) ? 'claims cannot change their storage class: keep %s'.format([oldSelf.storageClassName]) : 'claims cannot change their storage class: leave it unset'",fieldPath=".storageClassName"
type Storage struct {
	// size is the size of each member's volume, such as 10Gi. A larger size expands the claims,
	// if their storage class allows it. It can be lowered again only as far as status.leastSize.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 1048576 && self <= 1125899906842624 : !self.matches('[eE].{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))",message="must be a size from 1Mi to 1Pi, such as 10Gi"
	// +required
	Size resource.Quantity `json:"size"`

	// storageClassName is the StorageClass of the claims; if it is unset, the cluster's default.
	// Local disks suit a ring, which keeps its own redundancy. It cannot be changed.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	StorageClassName *string `json:"storageClassName,omitempty"`

	// whenDeleted is what becomes of the claims and keys when the RingStore is deleted, and of the
	// claim of a member that leaves. With Retain, applying the same manifest again brings the data
	// back. Delete destroys the data.
	// +kubebuilder:default=Retain
	// +optional
	WhenDeleted WhenDeleted `json:"whenDeleted,omitempty"`

	// members lists the members whose volumes differ from the rest. With a width, each member gets a
	// share of the data that suits its size.
	// +kubebuilder:validation:MaxItems=128
	// +listType=map
	// +listMapKey=ordinal
	// +optional
	Members []MemberStorage `json:"members,omitempty"`
}

// MemberStorage is the volume of one member.
type MemberStorage struct {
	// ordinal is the member's, from 0 to 127.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=127
	// +required
	Ordinal int32 `json:"ordinal"`

	// size takes the place of storage.size. A larger size expands the member's claim. A smaller one
	// leaves the claim as it is, and gives the member a smaller share.
	// +kubebuilder:validation:XIntOrString
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 1048576 && self <= 1125899906842624 : !self.matches('[eE].{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))",message="must be a size from 1Mi to 1Pi, such as 10Gi"
	// +optional
	Size *resource.Quantity `json:"size,omitempty"`

	// storageClassName takes the place of storage.storageClassName, for the member's next claim.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	StorageClassName *string `json:"storageClassName,omitempty"`
}

// RepairPolicy says when lost members are replaced, and how fast they are rebuilt.
type RepairPolicy struct {
	// replaceAfter is how long a member may be unable to run, for want of its node or its volume,
	// before it gets another. A member is replaced only when the others can rebuild it. With a width,
	// its shards are also rebuilt on the other members after this long.
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:XValidation:rule="self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$') && (duration(self) == duration('0s') || duration(self) >= duration('1s') && duration(self) <= duration('87600h'))",message="must be 0s or a duration from 1s to 87600h in the units h, m and s, such as 10m"
	// +kubebuilder:default="10m"
	// +optional
	ReplaceAfter *metav1.Duration `json:"replaceAfter,omitempty"`

	// deletedNodeGrace takes the place of replaceAfter, if it is shorter, when a member's node has
	// been deleted, is tainted out-of-service, or has come back without its disk. Raise it where the
	// provider deletes a Node and registers it again with its disk. If it is unset, it is 1m.
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:XValidation:rule="self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$') && (duration(self) == duration('0s') || duration(self) >= duration('1s') && duration(self) <= duration('87600h'))",message="must be 0s or a duration from 1s to 87600h in the units h, m and s, such as 1m"
	// +optional
	DeletedNodeGrace *metav1.Duration `json:"deletedNodeGrace,omitempty"`

	// paused stops the operator from replacing members, and a ring with a width from rebuilding their
	// shards on others, for instance during maintenance. A member
	// that comes back, with its volume or an empty one, is still repaired.
	// +optional
	Paused bool `json:"paused,omitempty"`

	// maxBytesPerSecond caps how fast each member restores or re-encodes data, such as 50Mi.
	// If it is unset or 0, there is no cap.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self == 0 || self >= 1000 && self <= 1125899906842624 : self == '0' || !self.matches('[eE].{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1k')) && !quantity(self).isGreaterThan(quantity('1Pi'))",message="must be 0 or a number of bytes from 1k to 1Pi, such as 50Mi"
	// +optional
	MaxBytesPerSecond *resource.Quantity `json:"maxBytesPerSecond,omitempty"`

	// urgent has repairs run at full speed even while that slows clients. Otherwise a repair gives
	// way to reads, which on a busy ring can make it take several times as long.
	// +optional
	Urgent bool `json:"urgent,omitempty"`
}

// ScrubPolicy paces the background check of stored shards.
type ScrubPolicy struct {
	// interval is the time in which each member checks all its shards once, and mends those that
	// are damaged or missing. 0s turns the scrub off.
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:XValidation:rule="self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$') && (duration(self) == duration('0s') || duration(self) >= duration('1s') && duration(self) <= duration('87600h'))",message="must be 0s or a duration from 1s to 87600h in the units h, m and s, such as 168h"
	// +kubebuilder:default="168h"
	// +optional
	Interval *metav1.Duration `json:"interval,omitempty"`
}

// UploadPolicy says when unfinished multipart uploads are dropped.
type UploadPolicy struct {
	// expireAfter is the age at which an unfinished multipart upload is aborted and gives its
	// space back. 0s keeps such uploads for good.
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:XValidation:rule="self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$') && (duration(self) == duration('0s') || duration(self) >= duration('1s') && duration(self) <= duration('87600h'))",message="must be 0s or a duration from 1s to 87600h in the units h, m and s, such as 168h"
	// +kubebuilder:default="168h"
	// +optional
	ExpireAfter *metav1.Duration `json:"expireAfter,omitempty"`
}
