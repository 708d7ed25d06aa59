// Package v1alpha1 holds the resources of the ringstore.io API group.
//
// The ringstore program links this package, so it does not import controller-runtime. A rule or
// a default that changes here also changes in internal/manifest; test/ring compares the two.
//
// +kubebuilder:object:generate=true
// +groupName=ringstore.io
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

//go:generate go tool -modfile=../../hack/tools/controller-gen/go.mod controller-gen object crd paths=. output:crd:dir=../../config/crd/bases

var (
	// GroupVersion names this API.
	GroupVersion = schema.GroupVersion{Group: "ringstore.io", Version: "v1alpha1"}

	schemeBuilder = runtime.NewSchemeBuilder(addKnownTypes)

	// AddToScheme registers this API's types.
	AddToScheme = schemeBuilder.AddToScheme
)

func addKnownTypes(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &RingStore{}, &RingStoreList{}, &RingBucket{}, &RingBucketList{}, &RingUser{}, &RingUserList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}
