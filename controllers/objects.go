package controllers

import (
	"context"
	"fmt"
	"maps"
	"reflect"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"
)

// objects reads and writes what belongs to an owner, and nothing else.
type objects struct {
	client client.Client
	// reader is the cache, except in a pass that confirms a disruptive step.
	reader client.Reader
	live   client.Reader
}

func newObjects(mgr manager.Manager) objects {
	return objects{client: mgr.GetClient(), reader: mgr.GetClient(), live: mgr.GetAPIReader()}
}

func (o objects) uncached() bool { return o.reader == o.live }

// find is lookUp for an object that must be the owner's.
func find[T comparableObject](ctx context.Context, o objects, by owner, like T) (T, error) {
	var none T
	object, err := lookUp(ctx, o, like)
	if object == none {
		return none, err
	}
	if err := by.check(object); err != nil {
		return none, err
	}
	return object, nil
}

type comparableObject interface {
	client.Object
	comparable
}

// lookUp returns the object with the kind and name of like, or nil if there is none. It asks
// the API server when the cache has none: the cache lags, and holds only what is labelled.
func lookUp[T client.Object](ctx context.Context, o objects, like T) (T, error) {
	var none T
	object := reflect.New(reflect.TypeOf(like).Elem()).Interface().(T)
	object.GetObjectKind().SetGroupVersionKind(like.GetObjectKind().GroupVersionKind())
	err := o.reader.Get(ctx, client.ObjectKeyFromObject(like), object)
	if apierrors.IsNotFound(err) && !o.uncached() {
		err = o.live.Get(ctx, client.ObjectKeyFromObject(like), object)
	}
	if err != nil {
		return none, client.IgnoreNotFound(err)
	}
	return object, nil
}

// save creates want if have is nil, and otherwise updates have if that changes anything. Either way,
// fill sets the fields that the operator controls. An update fails if have is stale.
func save[T comparableObject](ctx context.Context, o objects, by owner, have, want T, fill func(T)) (T, error) {
	var none T
	base := have
	if have == none {
		base = want
	}
	next := base.DeepCopyObject().(T)
	by.mark(next, want)
	fill(next)
	var err error
	switch {
	case have == none:
		err = o.client.Create(ctx, next)
	case !equality.Semantic.DeepEqual(have, next):
		err = o.client.Update(ctx, next)
	}
	if err != nil {
		return none, asProblem(fmt.Errorf("write %s %s: %w", kindOf(want), want.GetName(), err))
	}
	return next, nil
}

// ensure is find, then save.
func ensure[T comparableObject](ctx context.Context, o objects, by owner, want T, fill func(T)) (T, error) {
	have, err := find(ctx, o, by, want)
	if err != nil {
		return have, err
	}
	return save(ctx, o, by, have, want, fill)
}

// remove deletes exactly the object that was seen, and never a later one of the same name.
func (o objects) remove(ctx context.Context, object client.Object, options ...client.DeleteOption) error {
	options = append(options, client.Preconditions{UID: new(object.GetUID())})
	return client.IgnoreNotFound(o.client.Delete(ctx, object, options...))
}

// annotate sets an annotation, or removes it if value is empty. It fails if resource is stale, and
// changes only its annotations and its version.
func (o objects) annotate(ctx context.Context, resource client.Object, key, value string) error {
	next := resource.DeepCopyObject().(client.Object)
	annotations := map[string]string{}
	maps.Copy(annotations, resource.GetAnnotations())
	if delete(annotations, key); value != "" {
		annotations[key] = value
	}
	if maps.Equal(annotations, resource.GetAnnotations()) {
		return nil
	}
	next.SetAnnotations(annotations)
	if err := o.client.Patch(ctx, next, client.MergeFromWithOptions(resource, client.MergeFromWithOptimisticLock{})); err != nil {
		return err
	}
	resource.SetAnnotations(next.GetAnnotations())
	resource.SetResourceVersion(next.GetResourceVersion())
	return nil
}
