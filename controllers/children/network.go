package children

import (
	"fmt"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"ringstore.io/ringstore/api/v1alpha1"
)

// Endpoint returns the URL of a ring's S3 service. It assumes no cluster domain.
func Endpoint(ring *v1alpha1.RingStore) string {
	return fmt.Sprintf("%s://%s.%s.svc:%d", scheme(ring), ring.Name, ring.Namespace, S3Port)
}

func scheme(ring *v1alpha1.RingStore) string {
	if ring.Spec.TLS != nil {
		return "https"
	}
	return "http"
}

// S3Service returns the Service that clients use. With stayingOnly, it leaves out the pods of
// members that are to leave.
func S3Service(ring *v1alpha1.RingStore, stayingOnly bool) *corev1.Service {
	s3 := service(ring, ring.Name, "s3", S3Port)
	s3.Labels = overlay(ring.Spec.Service.Labels, s3.Labels)
	s3.Annotations = overlay(ring.Spec.Service.Annotations, s3.Annotations)
	s3.Spec.Type = ring.Spec.Service.Type
	if stayingOnly {
		s3.Spec.Selector[StayingLabel] = "true"
	}
	return s3
}

// ConsoleService returns the Service of the console. It is apart from that of S3, which may be open to the world.
func ConsoleService(ring *v1alpha1.RingStore) *corev1.Service {
	console := service(ring, ring.Name+"-console", ConsolePortName, ConsolePort)
	// A gateway that has not restarted since the console was turned on has no port of this name.
	console.Spec.Type, console.Spec.Ports[0].TargetPort = corev1.ServiceTypeClusterIP, intstr.FromString(ConsolePortName)
	return console
}

// MembersService returns the headless Service that gives each member a name. Members must find
// each other before any of them is ready.
func MembersService(ring *v1alpha1.RingStore) *corev1.Service {
	members := service(ring, membersServiceName(ring.Name), "peers", PeerPort)
	members.Spec.Type = corev1.ServiceTypeClusterIP
	members.Spec.ClusterIP = corev1.ClusterIPNone
	members.Spec.PublishNotReadyAddresses = true
	return members
}

func service(ring *v1alpha1.RingStore, name, portName string, port int32) *corev1.Service {
	return &corev1.Service{
		ObjectMeta: Meta(ring, name),
		Spec: corev1.ServiceSpec{
			Selector: Labels(ring.Name),
			Ports:    []corev1.ServicePort{{Name: portName, Protocol: corev1.ProtocolTCP, Port: port, TargetPort: intstr.FromInt32(port)}},
		},
	}
}

// NetworkPolicy opens the members' port to the ring and the operator, those of S3 and the console to the ring's
// clients, and the ports of probes and metrics to anyone. It lets members reach each other and DNS.
func NetworkPolicy(ring *v1alpha1.RingStore, operatorNamespace string) *networkingv1.NetworkPolicy {
	operator := networkingv1.NetworkPolicyPeer{
		NamespaceSelector: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: operatorNamespace}},
		PodSelector:       &metav1.LabelSelector{MatchLabels: map[string]string{nameLabel: ManagedBy}},
	}
	clientPorts := []int32{S3Port}
	if ring.Spec.Console.Enabled {
		clientPorts = append(clientPorts, ConsolePort)
	}
	return &networkingv1.NetworkPolicy{
		ObjectMeta: Meta(ring, ring.Name),
		Spec: networkingv1.NetworkPolicySpec{
			PodSelector: *selector(ring),
			PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress, networkingv1.PolicyTypeEgress},
			Ingress: []networkingv1.NetworkPolicyIngressRule{
				{Ports: policyPorts(corev1.ProtocolTCP, PeerPort), From: []networkingv1.NetworkPolicyPeer{{PodSelector: selector(ring)}, operator}},
				{Ports: policyPorts(corev1.ProtocolTCP, clientPorts...), From: ring.Spec.NetworkPolicy.Clients},
				{Ports: policyPorts(corev1.ProtocolTCP, agentHTTPPort, gatewayHTTPPort)},
			},
			Egress: []networkingv1.NetworkPolicyEgressRule{
				{Ports: policyPorts(corev1.ProtocolTCP, PeerPort), To: []networkingv1.NetworkPolicyPeer{{PodSelector: selector(ring)}}},
				// DNS may be a cache on the node, which no selector matches. OpenShift's pods serve it on 5353.
				{Ports: append(policyPorts(corev1.ProtocolUDP, 53, 5353), policyPorts(corev1.ProtocolTCP, 53, 5353)...)},
			},
		},
	}
}

func policyPorts(protocol corev1.Protocol, numbers ...int32) []networkingv1.NetworkPolicyPort {
	var ports []networkingv1.NetworkPolicyPort
	for _, number := range numbers {
		ports = append(ports, networkingv1.NetworkPolicyPort{Protocol: &protocol, Port: new(intstr.FromInt32(number))})
	}
	return ports
}
