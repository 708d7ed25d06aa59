package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/discovery"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// usersKey is in a ring's record from its first user on. Every pass then removes those that have no RingUser.
const usersKey = "users"

// userInterval is how often a pass looks at what cannot be watched: the cluster's public keys, and Secrets
// that were handed over.
const userInterval = 45 * time.Second

// userReconciler makes a ring's users match its RingUsers. A request names the ring.
type userReconciler struct {
	objects objects
	cluster rest.Interface
	events  events.EventRecorder
}

func addUserController(mgr manager.Manager) error {
	cluster, err := discovery.NewDiscoveryClientForConfigAndClient(mgr.GetConfig(), mgr.GetHTTPClient())
	if err != nil {
		return err
	}
	ringOf := func(_ context.Context, user client.Object) []reconcile.Request {
		return requestFor(user.GetNamespace(), user.(*v1alpha1.RingUser).Spec.RingName)
	}
	return builder.ControllerManagedBy(mgr).Named("ringuser").WithOptions(controllerOptions()).
		Watches(&v1alpha1.RingUser{}, handler.EnqueueRequestsFromMapFunc(ringOf), builder.WithPredicates(predicate.GenerationChangedPredicate{})).
		Watches(&v1alpha1.RingStore{}, &handler.EnqueueRequestForObject{}).
		Watches(&corev1.Secret{}, handler.EnqueueRequestsFromMapFunc(labelledRing)).
		Complete(&userReconciler{newObjects(mgr), cluster.RESTClient(), mgr.GetEventRecorder(children.ManagedBy)})
}

// Reconcile enrols each RingUser of a ring, and removes the users whose RingUsers are gone.
func (r *userReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var list v1alpha1.RingUserList
	if err := r.objects.reader.List(ctx, &list, client.InNamespace(request.Namespace)); err != nil {
		return reconcile.Result{}, err
	}
	users := slices.DeleteFunc(list.Items, func(u v1alpha1.RingUser) bool { return u.Spec.RingName != request.Name || u.DeletionTimestamp != nil })
	// An edit may take something away, so it does not wait for the users that have none.
	slices.SortStableFunc(users, func(a, b v1alpha1.RingUser) int {
		return cmp.Compare(b.Generation-b.Status.ObservedGeneration, a.Generation-a.Status.ObservedGeneration)
	})
	again, err := r.syncUsers(ctx, request, users)
	if err != nil && overtaken(err) {
		return reconcile.Result{RequeueAfter: busyPoll / 4}, nil
	} else if err != nil || again == 0 {
		return reconcile.Result{}, err
	}
	return reconcile.Result{RequeueAfter: wait.Jitter(again, 0.2)}, nil
}

// syncUsers says when to look again, or 0. It does not ask whether the ring is available: one that
// takes no writes may still serve reads to a key that should be gone.
func (r *userReconciler) syncUsers(ctx context.Context, request reconcile.Request, users []v1alpha1.RingUser) (again time.Duration, err error) {
	ring := &v1alpha1.RingStore{}
	switch err := r.objects.reader.Get(ctx, request.NamespacedName, ring); {
	case apierrors.IsNotFound(err) || ring.DeletionTimestamp != nil:
		return 0, r.reportAll(ctx, users, ringNotFound(request.Name))
	case err != nil:
		return 0, err
	case ring.Status.FeatureLevel == 0:
		return 0, r.reportAll(ctx, users, ringUnavailable(ring))
	case feature.Level(ring.Status.FeatureLevel) < feature.Users:
		return 0, r.reportAll(ctx, users, &problem{levelTooLow, fmt.Sprintf("A RingUser needs feature level %d. See the conditions of the RingStore %s.", feature.Users, ring.Name)})
	}
	keys, err := openGrants(ctx, r.objects, ring, len(users) > 0, usersKey)
	if keys == nil {
		return 0, err
	}
	defer keys.close()
	if err := keys.note(ctx, usersKey, "true", true); err != nil {
		return 0, err
	}
	var names []string
	for i := range users {
		names = append(names, users[i].Name)
	}
	keys.preferQuickest(ctx)
	if err := keys.call(ctx, func(ctx context.Context, admin *agent.Admin) error { return admin.KeepUsers(ctx, names) }); err != nil {
		// A RingUser that has been deleted has no status to say so.
		r.events.Eventf(ring, nil, corev1.EventTypeWarning, "UsersNotUpdated", "UpdateUsers", "No user's key can be given or revoked now: %.500v", err)
		obstacle := ringUnavailable(ring)
		obstacle.message += fmt.Sprintf(" Its users cannot be changed: %v.", err)
		return 2 * busyPoll, r.reportAll(ctx, users, obstacle)
	}
	outcomes := make([]userOutcome, len(users))
	for i := range users {
		outcomes[i] = r.enrol(ctx, ring, keys, &users[i])
	}
	var untrusted error
	if slices.ContainsFunc(users, func(u v1alpha1.RingUser) bool { return len(u.Spec.ServiceAccounts) > 0 }) {
		untrusted = keys.trustCluster(ctx, r.cluster, ring)
	}
	var failures []error
	again = userInterval
	for i, outcome := range outcomes {
		if len(users[i].Spec.ServiceAccounts) > 0 {
			outcome.err = cmp.Or(outcome.err, untrusted)
		}
		if outcome.err != nil {
			again = restingPoll
		}
		failures = append(failures, r.report(ctx, ring, &users[i], outcome))
	}
	return again, errors.Join(failures...)
}

// userOutcome is what a pass has done for a user.
type userOutcome struct {
	source keySource
	// enrolled is nil unless the ring has answered.
	enrolled *agent.Enrolled
	err      error
}

// enrol gives the ring as much of a spec as is sound, so that one mistake holds up no revocation.
func (r *userReconciler) enrol(ctx context.Context, ring *v1alpha1.RingStore, keys *grants, user *v1alpha1.RingUser) (outcome userOutcome) {
	wanted := enrolmentOf(user)
	var unreadable, unkeyed error
	if _, err := policy.NewUser(user.Name, wanted.User.Rights); err != nil {
		wanted.KeepRights = true
		unreadable = &problem{"InvalidPolicy", fmt.Sprintf("spec.policy is not in force, and the user keeps the rights that it had: %.500v.", err)}
	}
	wanted.Key, outcome.source, unkeyed = r.keyOf(ctx, ring, user)
	var enrolled agent.Enrolled
	err := keys.call(ctx, func(ctx context.Context, admin *agent.Admin) (err error) {
		enrolled, err = admin.Enrol(ctx, wanted)
		return err
	})
	if err != nil {
		outcome.err = &problem{grantFailed, fmt.Sprintf("The ring did not take the user: %v. The operator keeps trying.", err)}
		return outcome
	}
	if enrolled.KeyProblem != "" {
		err = &problem{grantFailed, fmt.Sprintf("The ring did not take a new key: %s. The keys from before stay in force.", enrolled.KeyProblem)}
	}
	outcome.enrolled, outcome.err = &enrolled, cmp.Or(unreadable, unkeyed, err)
	return outcome
}

// enrolmentOf leaves out the key.
func enrolmentOf(user *v1alpha1.RingUser) agent.Enrolment {
	wanted := agent.Enrolment{
		User:    object.User{Name: user.Name, UID: string(user.UID), Generation: user.Generation, Rights: object.Rights{Policy: user.Spec.Policy}},
		Overlap: v1alpha1.DefaultOverlap,
	}
	if user.Spec.Overlap != nil {
		wanted.Overlap = user.Spec.Overlap.Duration
	}
	for _, bucket := range user.Spec.Buckets {
		reach := object.Reach{Buckets: bucket.Name, Prefix: bucket.Prefix, ReadOnly: bucket.Access == v1alpha1.AccessReadOnly}
		wanted.User.Rights.Reaches = append(wanted.User.Rights.Reaches, reach)
	}
	for _, account := range user.Spec.ServiceAccounts {
		if !strings.Contains(account, "/") {
			account = user.Namespace + "/" + account
		}
		wanted.Accounts = append(wanted.Accounts, "system:serviceaccount:"+strings.Replace(account, "/", ":", 1))
	}
	slices.Sort(wanted.Accounts)
	wanted.Accounts = slices.Compact(wanted.Accounts)
	return wanted
}
