// Package children builds the Kubernetes objects that make up a ring. It calls nothing.
package children

import (
	"fmt"
	"maps"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

// The ports of a ring's pods.
const (
	S3Port          = 9000
	ConsolePort     = 9001
	PeerPort        = 7000
	agentHTTPPort   = 9101
	gatewayHTTPPort = 9102
)

// The labels of everything that the operator makes. It caches nothing that lacks ManagedByLabel.
const (
	nameLabel      = "app.kubernetes.io/name"
	InstanceLabel  = "app.kubernetes.io/instance"
	ManagedByLabel = "app.kubernetes.io/managed-by"
	ManagedBy      = "ringstore-manager"
)

// StayingLabel is "true" on a new pod, and "false" once the spec has no place for its member.
const StayingLabel = "ringstore.io/staying"

// The annotations of a ring's objects.
const (
	// RingAnnotation names the ring, so that an object is still known when its labels are edited.
	RingAnnotation = "ringstore.io/ring"
	// BucketAnnotation names the RingBucket of a Secret. Unlike an owner reference, it survives a restore.
	BucketAnnotation = "ringstore.io/bucket"
	// MadeForAnnotation names the RingUser of a Secret that the operator made, and so may change and delete.
	MadeForAnnotation = "ringstore.io/made-for"
	// IDAnnotation and FoundingAnnotation copy the ring's record onto its claims.
	IDAnnotation       = "ringstore.io/ring-id"
	FoundingAnnotation = "ringstore.io/founding"
)

// Labels returns the labels that mark, and select, a ring's objects.
func Labels(ring string) map[string]string {
	return map[string]string{nameLabel: "ringstore", InstanceLabel: ring, ManagedByLabel: ManagedBy}
}

// Meta returns the metadata of one of a ring's objects.
func Meta(ring *v1alpha1.RingStore, name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Namespace:   ring.Namespace,
		Name:        name,
		Labels:      Labels(ring.Name),
		Annotations: map[string]string{RingAnnotation: ring.Name},
	}
}

// RecordName names the ConfigMap with the ring's ID and founders.
func RecordName(ring string) string { return ring + "-ring" }

// RecordIDKey is the key of the ring's ID in that ConfigMap.
const RecordIDKey = "id"

// CredentialsName names the Secret with the ring's S3 keys.
func CredentialsName(ring string) string { return ring + "-credentials" }

// AuthorityName names the Secret with the ring's certificate authority, which no pod mounts.
func AuthorityName(ring string) string { return ring + "-authority" }

// MemberKeysName names the Secret with the certificate that members show each other.
func MemberKeysName(ring string) string { return ring + "-member-keys" }

func membersServiceName(ring string) string { return ring + "-members" }

// PodName names a member's pod.
func PodName(ring string, ordinal int) string { return fmt.Sprintf("%s-%d", ring, ordinal) }

// ClaimName names a member's claim.
func ClaimName(ring string, ordinal int) string { return dataVolume + "-" + PodName(ring, ordinal) }

// PodOrdinal is the inverse of PodName.
func PodOrdinal(ring, pod string) (int, bool) {
	ordinal, err := strconv.Atoi(pod[strings.LastIndexByte(pod, '-')+1:])
	return ordinal, err == nil && PodName(ring, ordinal) == pod
}

// ClaimOrdinal is the inverse of ClaimName.
func ClaimOrdinal(ring, claim string) (int, bool) { return PodOrdinal(dataVolume+"-"+ring, claim) }

// overlay returns a new map in which the operator's own entries beat the admin's.
func overlay(admin, own map[string]string) map[string]string {
	merged := map[string]string{}
	maps.Copy(merged, admin)
	maps.Copy(merged, own)
	return merged
}
