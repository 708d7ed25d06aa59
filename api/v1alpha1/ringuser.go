package v1alpha1

import (
	"cmp"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// DefaultOverlap is that of a RingUser which states none.
const DefaultOverlap = 24 * time.Hour

// RingUser is a user of a RingStore, whose keys reach several buckets or prefixes. They are in a Secret, or
// are given to pods for their ServiceAccount's token. Deleting it revokes all of them, and keeps the data.
// It needs feature level 6.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Ring",type=string,JSONPath=`.spec.ringName`
// +kubebuilder:printcolumn:name="Secret",type=string,JSONPath=`.status.secretName`
// +kubebuilder:printcolumn:name="Accounts",type=string,JSONPath=`.spec.serviceAccounts`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:validation:XValidation:rule="size(self.metadata.name) <= 64",message="the name of a user has at most 64 characters"
type RingUser struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec is what the user may do, and who holds its keys.
	// +required
	Spec RingUserSpec `json:"spec"`

	// status says whether the keys work, and what a pod needs to get some.
	// +optional
	Status RingUserStatus `json:"status,omitzero"`
}

// SecretName returns the name of the Secret that holds the user's keys, if there is one.
func (u *RingUser) SecretName() string {
	return cmp.Or(u.Spec.SecretName, u.Name+"-user")
}

// RingUserList is a list of RingUsers.
//
// +kubebuilder:object:root=true
type RingUserList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RingUser `json:"items"`
}

// RingUserSpec is a user's rights and keys.
//
// +kubebuilder:validation:XValidation:rule="!has(self.buckets) || !has(self.policy)",message="give either buckets or policy",fieldPath=".policy"
type RingUserSpec struct {
	// ringName names the RingStore, in this namespace. It cannot be changed.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=52
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="cannot be changed: create another RingUser"
	// +required
	RingName string `json:"ringName"`

	// buckets lists what the user may use. With neither this nor policy, only buckets' policies give it rights.
	// +kubebuilder:validation:MaxItems=100
	// +listType=atomic
	// +optional
	Buckets []BucketAccess `json:"buckets,omitempty"`

	// policy is an IAM document, as JSON text, in place of buckets. While it has a mistake, the rights
	// from before stay in force.
	// +kubebuilder:validation:MaxLength=20480
	// +optional
	Policy string `json:"policy,omitempty"`

	// secretName is the Secret with the user's keys, which is made if it is absent. One that exists is used
	// as it is, once its annotation ringstore.io/user has this resource's name. If it is unset, the Secret is
	// this resource's name followed by "-user", and is not made for a user with serviceAccounts.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')",message="must be an object's name: lower-case letters, digits, '-' and '.', with a letter or digit at each end"
	// +optional
	SecretName string `json:"secretName,omitempty"`

	// overlap is how long a key goes on working after the Secret has got one with another ID. The default
	// is 24h. Shortening it also shortens an overlap that has begun, and 0s ends one.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:XValidation:rule="self.matches('^([0-9]{1,5}(ms|s|m|h)){1,4}$') && duration(self) <= duration('2160h')",message="must be a time from 0s to 2160h, such as 30m or 24h"
	// +optional
	Overlap *metav1.Duration `json:"overlap,omitempty"`

	// serviceAccounts lists those whose pods may trade their token for the user's temporary keys: NAME in this
	// namespace, or NAMESPACE/NAME. Taking one off the list ends its keys.
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=317
	// +kubebuilder:validation:items:Pattern=`^([a-z0-9]([-a-z0-9]*[a-z0-9])?/)?[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`
	// +listType=set
	// +optional
	ServiceAccounts []string `json:"serviceAccounts,omitempty"`
}

// BucketAccess opens some buckets, or a part of each, to a user.
type BucketAccess struct {
	// name is a bucket's, in which * stands for any characters. The bucket need not exist: a user with
	// ReadWrite and no prefix may create it.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-.*a-z0-9]+$')",message="must be a bucket's name, of lower-case letters, digits, '-' and '.', with * for any characters"
	// +required
	Name string `json:"name"`

	// prefix limits the user to the keys that start with it, such as team-a/. It is plain text, not a pattern.
	// +kubebuilder:validation:MaxLength=1024
	// +kubebuilder:validation:XValidation:rule="!self.endsWith('*')",message="is plain text: leave out the final *"
	// +optional
	Prefix string `json:"prefix,omitempty"`

	// access is ReadWrite, or ReadOnly to get and list.
	// +kubebuilder:default=ReadWrite
	// +optional
	Access Access `json:"access,omitempty"`
}

// RingUserStatus says whether a user's keys work, and how to get them.
type RingUserStatus struct {
	// observedGeneration is the generation of the spec that this status describes.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// conditions has Ready, which is true once the ring has the user's rights, key and accounts as the spec gives them.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// arn is how a bucket's policy and the audit log name the user.
	// +optional
	ARN string `json:"arn,omitempty"`

	// secretName is the Secret that holds the keys, if there is one.
	// +optional
	SecretName string `json:"secretName,omitempty"`

	// handedOver says that the operator did not make that Secret, and so will not make it again.
	// +optional
	HandedOver bool `json:"handedOver,omitempty"`

	// overlapUntil is when the key that was last replaced stops working.
	// +optional
	OverlapUntil *metav1.Time `json:"overlapUntil,omitempty"`

	// webIdentity is what a pod of one of the serviceAccounts needs.
	// +optional
	WebIdentity *WebIdentity `json:"webIdentity,omitempty"`
}

// WebIdentity is how a pod gets a user's temporary keys.
type WebIdentity struct {
	// audience is that of the projected token, which the pod mounts at AWS_WEB_IDENTITY_TOKEN_FILE.
	// +required
	Audience string `json:"audience"`

	// env has the variables that AWS's SDKs read.
	// +required
	Env map[string]string `json:"env"`
}
