package v1alpha1

import (
	"cmp"

	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// RingBucket is a bucket of a RingStore, with a Secret whose keys reach that bucket alone.
// Deleting it revokes the keys, ends its quota and what it declares, and keeps the data. Versioning and
// object lock stay on, and each version keeps its retention.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Ring",type=string,JSONPath=`.spec.ringName`
// +kubebuilder:printcolumn:name="Bucket",type=string,JSONPath=`.status.bucketName`
// +kubebuilder:printcolumn:name="Access",type=string,JSONPath=`.spec.access`
// +kubebuilder:printcolumn:name="Quota",type=string,JSONPath=`.spec.quota`
// +kubebuilder:printcolumn:name="Used%",type=integer,JSONPath=`.status.usage.percent`,description="The share of the quota that is taken"
// +kubebuilder:printcolumn:name="Secret",type=string,JSONPath=`.status.secretName`
// +kubebuilder:printcolumn:name="Public",type=boolean,JSONPath=`.status.public`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:validation:XValidation:rule="has(self.spec.bucketName) || self.metadata.name.matches('^[a-z0-9][-.a-z0-9]{1,61}[a-z0-9]$') && !self.metadata.name.matches('[.][.]|^[0-9]+([.][0-9]+){3}$')",message="the name does not suit a bucket, which needs 3 to 63 characters and may not look like an IP address: use another, or set spec.bucketName"
// +kubebuilder:validation:XValidation:rule="has(self.spec.secretName) || size(self.metadata.name) <= 246",message="the name is too long for its Secret: use at most 246 characters, or set spec.secretName"
type RingBucket struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec is the bucket and the access that you want.
	// +required
	Spec RingBucketSpec `json:"spec"`

	// status says whether the bucket and its keys are ready, and how much it holds.
	// +optional
	Status RingBucketStatus `json:"status,omitzero"`
}

// BucketName returns the bucket's name in S3.
func (b *RingBucket) BucketName() string {
	return cmp.Or(b.Spec.BucketName, b.Name)
}

// SecretName returns the name of the Secret that holds the bucket's keys.
func (b *RingBucket) SecretName() string {
	return cmp.Or(b.Spec.SecretName, b.Name+"-bucket")
}

// RingBucketList is a list of RingBuckets.
//
// +kubebuilder:object:root=true
type RingBucketList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RingBucket `json:"items"`
}

// Access is what keys may do in a bucket.
// +kubebuilder:validation:Enum=ReadWrite;ReadOnly
type Access string

// The kinds of access.
const (
	AccessReadWrite Access = "ReadWrite"
	AccessReadOnly  Access = "ReadOnly"
)

// RingBucketSpec is a bucket and the access to it.
//
// +kubebuilder:validation:XValidation:rule="has(self.bucketName) == has(oldSelf.bucketName) && (!has(self.bucketName) || self.bucketName == oldSelf.bucketName)",message="cannot be changed: create another RingBucket",fieldPath=".bucketName"
// +kubebuilder:validation:XValidation:rule="has(self.secretName) == has(oldSelf.secretName) && (!has(self.secretName) || self.secretName == oldSelf.secretName)",message="cannot be changed: create another RingBucket",fieldPath=".secretName"
// +kubebuilder:validation:XValidation:rule="!has(self.versioning) || self.versioning || !has(self.keepOldVersionsDays) && !has(self.objectLock)",message="keepOldVersionsDays and objectLock need versioning: set it to true, or leave it out",fieldPath=".versioning"
type RingBucketSpec struct {
	// ringName names the RingStore, in this namespace, that holds the bucket. It cannot be changed.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=52
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="cannot be changed: create another RingBucket"
	// +required
	RingName string `json:"ringName"`

	// bucketName is the bucket's name in S3; if it is unset, this resource's name. The bucket is
	// created if it does not exist, and several RingBuckets may name one. It cannot be changed.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9][-.a-z0-9]{1,61}[a-z0-9]$') && !self.matches('[.][.]|^[0-9]+([.][0-9]+){3}$')",message="must be 3 to 63 lower-case letters, digits, '-' and single '.', with a letter or digit at each end, and not an IP address"
	// +optional
	BucketName string `json:"bucketName,omitempty"`

	// secretName is the Secret that gets the keys, ready for envFrom; if it is unset, this
	// resource's name followed by "-bucket". It cannot be changed.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')",message="must be an object's name: lower-case letters, digits, '-' and '.', with a letter or digit at each end"
	// +optional
	SecretName string `json:"secretName,omitempty"`

	// access is what the keys may do in the bucket: ReadWrite, or ReadOnly to get and list.
	// +kubebuilder:default=ReadWrite
	// +optional
	Access Access `json:"access,omitempty"`

	// quota is the most that the bucket may hold, before coding, such as 100Gi. Writes past it are
	// refused. If it is unset, only the ring's space limits the bucket.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 1000 && self <= 1125899906842624 : !self.matches('[eE].{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1k')) && !quantity(self).isGreaterThan(quantity('1Pi'))",message="must be a size from 1k to 1Pi, such as 100Gi"
	// +optional
	Quota *resource.Quantity `json:"quota,omitempty"`

	// publicRead, if true, lets anyone get the bucket's objects, but not list them. The ring needs
	// spec.publicAccess: Allowed. If false, nothing in the bucket is public, whatever its policy, its ACLs
	// and other RingBuckets say. If it is unset, the policy and the ACLs decide.
	// +optional
	PublicRead *bool `json:"publicRead,omitempty"`

	// corsOrigins lists the origins, such as https://app.example.com or https://*.example.com, whose pages
	// may use the bucket with any method and header. "*" stands for all. It gives no access by itself. If
	// it is set, it takes the place of the bucket's CORS rules, which S3 requests then cannot change.
	// +kubebuilder:validation:MaxItems=50
	// +kubebuilder:validation:items:MaxLength=300
	// +kubebuilder:validation:items:XValidation:rule="self == '*' || self.matches('^[a-zA-Z][-+.a-zA-Z0-9]*://[!-~]+$') && !self.matches('://.*[/?#@]|[*].*[*]')",message="must be an origin such as https://app.example.com, with no path or final slash, and at most one *"
	// +listType=atomic
	// +optional
	CORSOrigins []string `json:"corsOrigins,omitempty"`

	// versioning, if true, keeps the versions of each object that is replaced or deleted. If false, it
	// suspends that. Either way, S3 requests cannot change it. This field and the next three need feature level 5.
	// +optional
	Versioning *bool `json:"versioning,omitempty"`

	// expireAfterDays deletes each object this many days after it was written, from the next midnight in
	// UTC. With versioning, it becomes an old version.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=36500
	// +optional
	ExpireAfterDays int32 `json:"expireAfterDays,omitempty"`

	// keepOldVersionsDays turns versioning on, and keeps each version for this many days after it is replaced
	// or deleted. Until then only the ring's root key can remove it; after that, it expires.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=36500
	// +optional
	KeepOldVersionsDays int32 `json:"keepOldVersionsDays,omitempty"`

	// objectLock turns versioning and object lock on for good, and gives each new version a retention.
	// +optional
	ObjectLock *ObjectLock `json:"objectLock,omitempty"`
}

// LockMode says who can lift a retention.
// +kubebuilder:validation:Enum=Governance;Compliance
type LockMode string

// The modes of a retention.
const (
	LockGovernance LockMode = "Governance"
	LockCompliance LockMode = "Compliance"
)

// ObjectLock is the retention of a bucket's new versions, unless their writer names another.
type ObjectLock struct {
	// mode is Governance, which the ring's root key can lift, or Compliance, which no key can.
	// +required
	Mode LockMode `json:"mode"`

	// days is how long after it was written a version cannot be deleted.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=36500
	// +required
	Days int32 `json:"days"`
}

// RingBucketStatus says whether a bucket and its keys are ready, and how much it holds.
type RingBucketStatus struct {
	// observedGeneration is the generation of the spec that this status describes.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// conditions has Ready, which is true once the bucket exists, the Secret's keys reach it, and
	// all that the spec declares is in force.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// bucketName is the bucket's name in S3.
	// +optional
	BucketName string `json:"bucketName,omitempty"`

	// secretName is the Secret that holds the keys.
	// +optional
	SecretName string `json:"secretName,omitempty"`

	// public says that some of the bucket is open to callers that no rule names: through publicRead, its
	// policy, its ACL or the ACL of an object. It is checked about once a minute.
	// +optional
	Public *bool `json:"public,omitempty"`

	// usage is what the bucket holds. It is measured about once a minute, and moves in steps of a
	// tenth, or of a hundredth of the quota if that is less.
	// +optional
	Usage *BucketUsage `json:"usage,omitempty"`
}

// BucketUsage is what a bucket holds, and may hold.
type BucketUsage struct {
	// bytes is the size of the bucket's objects, old versions and unfinished uploads, before coding.
	// +optional
	Bytes int64 `json:"bytes"`

	// quotaBytes is the quota in force: the smallest among the RingBuckets that name the bucket.
	// +optional
	QuotaBytes int64 `json:"quotaBytes,omitempty"`

	// percent is bytes as a share of quotaBytes, at most 100. It is unset with no quota.
	// +optional
	Percent *int32 `json:"percent,omitempty"`
}
