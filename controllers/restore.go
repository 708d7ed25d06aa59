package controllers

import (
	"context"
	"fmt"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// restoreTime is how long a restored resource waits for objects that its backup may lack.
const restoreTime = 10 * time.Minute

// restored says that a resource is the copy of one that had data or keys.
func restored(resource metav1.Object) bool {
	known := resource.GetAnnotations()[v1alpha1.KnownAsAnnotation]
	return known != "" && known != string(resource.GetUID())
}

func markKnown(ctx context.Context, o objects, resource client.Object) error {
	return o.annotate(ctx, resource, v1alpha1.KnownAsAnnotation, string(resource.GetUID()))
}

// awaitRestore returns a problem while objects of a restored ring are missing. A restore passes
// over what exists, so anything that the operator made now would shut out the real thing.
func awaitRestore(ctx context.Context, p *pass, r record, claims claimList) error {
	var missing []string
	if r.stored == nil {
		missing = append(missing, "ConfigMap "+children.RecordName(p.ring.Name))
	}
	for _, name := range []string{children.CredentialsName(p.ring.Name), children.AuthorityName(p.ring.Name), children.MemberKeysName(p.ring.Name)} {
		if secret, err := find(ctx, p.objects, dataOwner(p.ring), secretNamed(p.ring, name)); err != nil {
			return err
		} else if secret == nil {
			missing = append(missing, "Secret "+name)
		}
	}
	for i, claim := range claims[:max(r.size, int(p.ring.Spec.Members))] {
		if claim == nil {
			missing = append(missing, "claim "+children.ClaimName(p.ring.Name, i))
		}
	}
	switch {
	case len(missing) == 0:
		return nil
	case claims == claimList{}:
		return restoreProblem(missing, "")
	}
	return awaitUntilLate(p.ring, p.now, missing...)
}

// awaitUntilLate returns a problem until a restored resource has waited for restoreTime.
func awaitUntilLate(resource metav1.Object, now time.Time, missing ...string) error {
	late := resource.GetCreationTimestamp().Add(restoreTime)
	if now.After(late) {
		return nil
	}
	return restoreProblem(missing, " until "+late.UTC().Format(time.RFC3339))
}

func restoreProblem(missing []string, until string) error {
	return &problem{awaitingRestore, fmt.Sprintf("This is a restored copy, which waits%s for: %s. To go on without them, remove the annotation %s.",
		until, strings.Join(missing, ", "), v1alpha1.KnownAsAnnotation)}
}
