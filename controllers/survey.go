package controllers

import (
	"context"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/topology"
)

const (
	surveyLifetime = 5 * time.Second
	surveyPage     = 200
)

// surveyor looks at the cluster when a member is in trouble, and shares what it sees between rings.
// Nodes, their pods and their storage are many, and not the operator's own, so it watches none.
type surveyor struct {
	reader client.Reader
	// namespaces are those whose pods it may list, or none for all.
	namespaces []string

	mu     sync.Mutex
	latest *survey
}

// survey is the cluster at one time. All but the nodes is read when it is first asked for.
type survey struct {
	reader     client.Reader
	namespaces []string
	taken      time.Time
	nodes      topology.Nodes

	mu        sync.Mutex
	residents map[string][]topology.Resident
	classes   map[string]topology.Storage
}

// after returns a survey that was begun after the given moment.
func (s *surveyor) after(ctx context.Context, moment time.Time) (*survey, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest != nil && s.latest.taken.After(moment) {
		return s.latest, nil
	}
	next := &survey{
		reader: s.reader, namespaces: s.namespaces, taken: time.Now(),
		residents: map[string][]topology.Resident{}, classes: map[string]topology.Storage{},
	}
	err := eachPage(ctx, s.reader, func(page *corev1.NodeList) {
		for i := range page.Items {
			next.nodes = append(next.nodes, topology.Essentials(&page.Items[i]))
		}
	})
	if err != nil {
		return nil, err
	}
	s.latest = next
	return next, nil
}

func eachPage[T any, List interface {
	*T
	client.ObjectList
}](ctx context.Context, reader client.Reader, visit func(List)) error {
	for next, more := "", true; more; more = next != "" {
		page := List(new(T))
		if err := reader.List(ctx, page, client.Limit(surveyPage), client.Continue(next)); err != nil {
			return err
		}
		visit(page)
		next = page.GetContinue()
	}
	return nil
}

func (s *survey) residentsOf(ctx context.Context, node string) ([]topology.Resident, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	residents, known := s.residents[node]
	if known {
		return residents, nil
	}
	namespaces := s.namespaces
	if len(namespaces) == 0 {
		namespaces = []string{metav1.NamespaceAll}
	}
	for _, namespace := range namespaces {
		var list corev1.PodList
		// The API server's own cache has pods by node, where etcd would have to read them all.
		options := &client.ListOptions{
			Namespace: namespace, FieldSelector: fields.OneTermEqualSelector("spec.nodeName", node), Raw: &metav1.ListOptions{ResourceVersion: "0"},
		}
		if err := s.reader.List(ctx, &list, options); err != nil {
			return nil, err
		}
		for i := range list.Items {
			if pod := &list.Items[i]; pod.Status.Phase != corev1.PodSucceeded && pod.Status.Phase != corev1.PodFailed {
				residents = append(residents, topology.ResidentOf(pod))
			}
		}
	}
	s.residents[node] = residents
	return residents, nil
}

// storageOf takes a class that has no StorageClass for a set of static volumes, as Kubernetes does.
func (s *survey) storageOf(ctx context.Context, name string) (topology.Storage, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	storage, known := s.classes[name]
	if known {
		return storage, nil
	}
	storage.Static = true
	if name != "" {
		var class storagev1.StorageClass
		if err := s.reader.Get(ctx, client.ObjectKey{Name: name}, &class); err == nil {
			storage = topology.StorageOf(&class)
		} else if client.IgnoreNotFound(err) != nil {
			return topology.Storage{}, err
		}
	}
	var err error
	if storage.Static {
		storage.Available, err = s.availableVolumes(ctx, name)
	} else {
		storage.Capacities, err = s.capacities(ctx, name)
	}
	if err != nil {
		return topology.Storage{}, err
	}
	s.classes[name] = storage
	return storage, nil
}

func (s *survey) availableVolumes(ctx context.Context, class string) (volumes []corev1.PersistentVolume, err error) {
	err = eachPage(ctx, s.reader, func(page *corev1.PersistentVolumeList) {
		for _, volume := range page.Items {
			unbound := volume.Spec.ClaimRef == nil || volume.Spec.ClaimRef.UID == ""
			if volume.Spec.StorageClassName == class && unbound && volume.DeletionTimestamp == nil && volume.Labels[retainedLabel] == "" {
				volumes = append(volumes, volume)
			}
		}
	})
	return volumes, err
}

func (s *survey) capacities(ctx context.Context, class string) (capacities []storagev1.CSIStorageCapacity, err error) {
	err = eachPage(ctx, s.reader, func(page *storagev1.CSIStorageCapacityList) {
		for _, capacity := range page.Items {
			if capacity.StorageClassName == class {
				capacities = append(capacities, capacity)
			}
		}
	})
	return capacities, err
}
