package controllers

import (
	"context"
	"net"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/steer"
)

// callTimeout is how long an agent has to answer.
const callTimeout = 4 * time.Second

// podList has a ring's pods by ordinal.
type podList [codec.MaxMembers]*corev1.Pod

func listPods(ctx context.Context, reader client.Reader, ring *v1alpha1.RingStore) (pods podList, err error) {
	var list corev1.PodList
	if err := reader.List(ctx, &list, client.InNamespace(ring.Namespace), client.MatchingLabels(children.Labels(ring.Name))); err != nil {
		return pods, err
	}
	for i := range list.Items {
		if ordinal, ok := children.PodOrdinal(ring.Name, list.Items[i].Name); ok && ordinal < len(pods) {
			pods[ordinal] = &list.Items[i]
		}
	}
	return pods, nil
}

// agents has a client for each member that has an address, by ordinal. They last for one pass, so
// that a ring costs no connection and no memory in between.
type agents []*agent.Admin

// connect passes over a pod that is being deleted: it may still answer, but cannot be counted on.
func connect(pods []*corev1.Pod, id string, keys *pki.Source) agents {
	all := make(agents, len(pods))
	for i, pod := range pods {
		if pod != nil && pod.DeletionTimestamp == nil && pod.Status.PodIP != "" {
			all[i] = dial(pod, i, id, keys)
		}
	}
	return all
}

func dial(pod *corev1.Pod, ordinal int, id string, keys *pki.Source) *agent.Admin {
	return agent.NewAdmin(net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(children.PeerPort)), id, ordinal, keys)
}

func (a agents) members() []steer.Member {
	members := make([]steer.Member, len(a))
	for i, admin := range a {
		if admin != nil {
			members[i] = admin
		}
	}
	return members
}

func (a agents) close() {
	for _, admin := range a {
		if admin != nil {
			admin.Close()
		}
	}
}
