package controllers

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// These annotations list the labels and annotations that came from the spec, so that one that is
// taken out of the spec is taken off the object, while those of other controllers stay.
const (
	extraLabels      = "ringstore.io/extra-labels"
	extraAnnotations = "ringstore.io/extra-annotations"
)

// owner is a RingStore, a RingBucket or a RingUser, as the objects that belong to it see it.
type owner struct {
	reference metav1.OwnerReference
	// marked says that an object with no owner bears this one's marks, as after a restore.
	marked func(client.Object) bool
	// kept says that objects stay when the owner is deleted.
	kept bool
}

// ringOwner is the owner of what can be made again.
func ringOwner(ring *v1alpha1.RingStore) owner {
	return owner{reference: *metav1.NewControllerRef(ring, v1alpha1.GroupVersion.WithKind("RingStore")), marked: func(object client.Object) bool {
		return labelled(object, ring.Name) || object.GetAnnotations()[children.RingAnnotation] == ring.Name
	}}
}

func labelled(object client.Object, ring string) bool {
	return labels.SelectorFromSet(children.Labels(ring)).Matches(labels.Set(object.GetLabels()))
}

// dataOwner is the owner of claims, keys and the record, which follow storage.whenDeleted.
func dataOwner(ring *v1alpha1.RingStore) owner {
	o := ringOwner(ring)
	o.reference.Controller, o.reference.BlockOwnerDeletion = nil, nil
	o.kept = ring.Spec.Storage.WhenDeleted != v1alpha1.WhenDeletedDelete
	return o
}

func bucketOwner(bucket *v1alpha1.RingBucket) owner {
	return owner{reference: *metav1.NewControllerRef(bucket, v1alpha1.GroupVersion.WithKind("RingBucket")), marked: func(object client.Object) bool {
		secret, isSecret := object.(*corev1.Secret)
		if !isSecret || !labelled(secret, bucket.Spec.RingName) || string(secret.Data[children.BucketName]) != bucket.BucketName() {
			return false
		}
		// A backup may be from a release that did not name the RingBucket.
		name := secret.Annotations[children.BucketAnnotation]
		return name == bucket.Name || name == ""
	}}
}

// check returns a problem unless the object is the owner's. Someone who may only create a RingStore
// or a RingBucket can give an existing object neither a reference nor the ring's marks.
func (o owner) check(object client.Object) error {
	name := kindOf(object) + " " + object.GetName()
	foreign := &problem{"NameTaken", fmt.Sprintf("%s exists and does not belong to this %s, so it is left alone. Remove it, or use another name.", name, o.reference.Kind)}
	references := object.GetOwnerReferences()
	for _, ref := range references {
		switch {
		case ref.UID == o.reference.UID:
			return nil
		case ref.APIVersion == o.reference.APIVersion && ref.Kind == o.reference.Kind && ref.Name == o.reference.Name:
			return &problem{"AwaitingDeletion", fmt.Sprintf("%s belongs to an earlier %s of this name. Wait for Kubernetes to delete it.", name, ref.Kind)}
		}
	}
	if metav1.GetControllerOf(object) != nil || !o.marked(object) {
		return foreign
	}
	return nil
}

// mark gives an object the labels and annotations of want, and the owner's reference unless it is kept.
func (o owner) mark(object, want metav1.Object) {
	annotations := object.GetAnnotations()
	newLabels, labelKeys := merge(object.GetLabels(), want.GetLabels(), annotations[extraLabels])
	newAnnotations, annotationKeys := merge(annotations, want.GetAnnotations(), annotations[extraAnnotations])
	for key, list := range map[string]string{extraLabels: labelKeys, extraAnnotations: annotationKeys} {
		if delete(newAnnotations, key); list != "" {
			newAnnotations[key] = list
		}
	}
	object.SetLabels(newLabels)
	object.SetAnnotations(newAnnotations)

	references := object.GetOwnerReferences()
	at := slices.IndexFunc(references, func(ref metav1.OwnerReference) bool { return ref.UID == o.reference.UID })
	if o.kept && at >= 0 {
		object.SetOwnerReferences(slices.Delete(references, at, at+1))
	} else if !o.kept && at < 0 {
		object.SetOwnerReferences(append(references, o.reference))
	}
}

// merge returns have without the keys listed in stale and with want, and lists want's extra keys.
func merge(have, want map[string]string, stale string) (merged map[string]string, extra string) {
	merged = map[string]string{}
	maps.Copy(merged, have)
	for key := range strings.SplitSeq(stale, ",") {
		delete(merged, key)
	}
	maps.Copy(merged, want)
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(key string) bool {
		_, own := children.Labels("")[key]
		return own || strings.HasPrefix(key, v1alpha1.GroupVersion.Group+"/")
	})
	return merged, strings.Join(keys, ",")
}

func kindOf(object client.Object) string {
	if kind := object.GetObjectKind().GroupVersionKind().Kind; kind != "" {
		return kind
	}
	return reflect.TypeOf(object).Elem().Name()
}
