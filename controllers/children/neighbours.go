package children

import (
	"slices"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

// This file has the annotations by which other controllers are told to leave a ring alone.

// KeepNode has the annotations that keep autoscalers from removing the node of a pod.
func KeepNode() map[string]string {
	return map[string]string{"karpenter.sh/do-not-disrupt": "true", "cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}
}

// DataMeta is Meta for what outlives a RingStore. Argo CD takes an object that has an application's
// instance label and no owner for a leftover of that application, and would prune it.
func DataMeta(ring *v1alpha1.RingStore, name string) metav1.ObjectMeta {
	meta := Meta(ring, name)
	meta.Annotations = overlay(meta.Annotations, map[string]string{
		"argocd.argoproj.io/sync-options":    "Prune=false,Delete=false",
		"argocd.argoproj.io/compare-options": "IgnoreExtraneous",
	})
	return meta
}

// bypassMesh takes the members' traffic, which has its own mutual TLS, and the probes past the proxy
// of Istio or Linkerd. Such a proxy may start only after the agent has passed its startup probe.
func bypassMesh(pod *metav1.ObjectMeta) {
	inbound, outbound := []int{PeerPort, agentHTTPPort, gatewayHTTPPort}, []int{PeerPort}
	for key, ports := range map[string][]int{
		"traffic.sidecar.istio.io/excludeInboundPorts":  inbound,
		"traffic.sidecar.istio.io/excludeOutboundPorts": outbound,
		"config.linkerd.io/skip-inbound-ports":          inbound,
		"config.linkerd.io/skip-outbound-ports":         outbound,
	} {
		list := strings.FieldsFunc(pod.Annotations[key], func(r rune) bool { return r == ',' || r == ' ' })
		for _, port := range ports {
			if text := strconv.Itoa(port); !slices.Contains(list, text) {
				list = append(list, text)
			}
		}
		metav1.SetMetaDataAnnotation(pod, key, strings.Join(list, ","))
	}
	pod.Annotations = overlay(map[string]string{"sidecar.istio.io/rewriteAppHTTPProbers": "false"}, pod.Annotations)
}
