package controllers

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
)

// The ID has no character at which a signature's header is split.
var (
	validKeyID  = regexp.MustCompile(`^[^/,:=\s\pC]{3,128}$`)
	validSecret = regexp.MustCompile(`^\PC{8,256}$`)
)

func userOwner(user *v1alpha1.RingUser) owner {
	return owner{reference: *metav1.NewControllerRef(user, v1alpha1.GroupVersion.WithKind("RingUser")), marked: func(object client.Object) bool {
		return object.GetAnnotations()[children.MadeForAnnotation] == user.Name
	}}
}

// keySource is the Secret that is a user's. It has no name for none.
type keySource struct {
	name       string
	handedOver bool
}

// keyOf returns the key that a user should have, which has no ID for none. It returns nil if the user is
// to keep the one that it has. A key that the operator makes is stored before it is returned.
func (r *userReconciler) keyOf(ctx context.Context, ring *v1alpha1.RingStore, user *v1alpha1.RingUser) (*agent.KeyPair, keySource, error) {
	secret, err := r.secretOf(ctx, ring, user)
	if obstacle, lasting := errors.AsType[*problem](err); lasting && obstacle.reason == notHandedOver || err == nil && secret == nil {
		return &agent.KeyPair{}, keySource{}, err
	} else if err != nil {
		return nil, keySource{user.Status.SecretName, user.Status.HandedOver}, err
	}
	key, err := r.usableKey(ctx, ring, secret)
	if err == nil {
		err = markKnown(ctx, r.objects, user)
	}
	return key, keySource{secret.Name, !userOwner(user).marked(secret)}, err
}

func (r *userReconciler) usableKey(ctx context.Context, ring *v1alpha1.RingStore, secret *corev1.Secret) (*agent.KeyPair, error) {
	root, err := find(ctx, r.objects, dataOwner(ring), secretNamed(ring, children.CredentialsName(ring.Name)))
	if err != nil {
		return nil, err
	}
	key := pairIn(secret)
	unusable := func(why string) error {
		return &problem{"InvalidSecret", fmt.Sprintf("The Secret %s %s. The keys from before stay in force.", secret.Name, why)}
	}
	switch {
	case !validKeyID.MatchString(key.ID):
		return nil, unusable("needs " + children.AccessKeyID + ", of 3 to 128 characters with no space, slash, comma, colon or equals sign")
	case !validSecret.MatchString(key.Secret):
		return nil, unusable("needs " + children.SecretAccessKey + ", of 8 to 256 characters")
	case root != nil && key.ID == pairIn(root).ID:
		return nil, unusable("has the ID of the ring's root key")
	}
	return &key, nil
}

func pairIn(secret *corev1.Secret) agent.KeyPair {
	return agent.KeyPair{ID: strings.TrimSpace(string(secret.Data[children.AccessKeyID])), Secret: strings.TrimSpace(string(secret.Data[children.SecretAccessKey]))}
}

const notHandedOver = "NotHandedOver"

// secretOf returns nil for a user that needs none. It never changes a Secret that was handed over.
func (r *userReconciler) secretOf(ctx context.Context, ring *v1alpha1.RingStore, user *v1alpha1.RingUser) (*corev1.Secret, error) {
	want := &corev1.Secret{ObjectMeta: children.Meta(ring, user.SecretName())}
	want.Annotations[v1alpha1.UserAnnotation], want.Annotations[children.MadeForAnnotation] = user.Name, user.Name
	have, err := lookUp(ctx, r.objects, want)
	optional := user.Spec.SecretName == "" && len(user.Spec.ServiceAccounts) > 0
	switch handedOver := have != nil && have.Annotations[v1alpha1.UserAnnotation] == user.Name; {
	case err != nil, optional && !handedOver:
		return nil, err
	case have == nil && user.Status.HandedOver && user.Status.SecretName == want.Name:
		// Whatever manages it may be making it again, and one of the operator's would be in its way.
		err = &problem{"SecretMissing", fmt.Sprintf("The Secret %s, which was handed over, is gone. Its key stays in force. Put it back, or change spec.secretName.", want.Name)}
	case have == nil && restored(user):
		err = awaitUntilLate(user, time.Now(), "Secret "+want.Name)
	case have == nil:
	case !handedOver:
		// Otherwise whoever may create a RingUser could have any Secret's keys sent to a ring.
		err = &problem{notHandedOver, fmt.Sprintf("The Secret %s exists, and is left alone. To hand its keys over: kubectl annotate -n %s secret %[1]s %[3]s=%s",
			want.Name, user.Namespace, v1alpha1.UserAnnotation, user.Name)}
	case !userOwner(user).marked(have):
		return have, nil
	default:
		err = userOwner(user).check(have)
	}
	if err != nil {
		return nil, err
	}
	return save(ctx, r.objects, userOwner(user), have, want, func(s *corev1.Secret) { s.Data = children.Credentials(ring, s.Data) })
}
