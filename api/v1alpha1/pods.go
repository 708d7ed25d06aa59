package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

// Spread is how strictly members are kept apart.
// +kubebuilder:validation:Enum=Required;Preferred;PerDisk
type Spread string

// The kinds of spread.
const (
	SpreadRequired  Spread = "Required"
	SpreadPreferred Spread = "Preferred"
	SpreadPerDisk   Spread = "PerDisk"
)

// Placement says which nodes run the members.
type Placement struct {
	// spread is how strictly members are kept apart. With Required, no two share a value of
	// topologyKey, and a member with no such place stays Pending. Preferred lets them share, as on
	// a one-node cluster; status.nodeTolerance shows what that costs. PerDisk is for nodes with several
	// disks, and needs a width: members are spread evenly, and no blob has two shards on one node.
	// +kubebuilder:default=Required
	// +optional
	Spread Spread `json:"spread,omitempty"`

	// topologyKey is the node label whose values the members are spread over, such as
	// topology.kubernetes.io/zone.
	// +kubebuilder:default="kubernetes.io/hostname"
	// +optional
	TopologyKey string `json:"topologyKey,omitempty"`

	// nodeSelector limits the members to nodes with all of these labels.
	// +optional
	NodeSelector map[string]string `json:"nodeSelector,omitempty"`

	// tolerations let the members run on tainted nodes.
	// +listType=atomic
	// +optional
	Tolerations []corev1.Toleration `json:"tolerations,omitempty"`
}

// Resources has the requests and limits of each pod's two containers.
type Resources struct {
	// agent is for the container that stores, codes and repairs data.
	// +optional
	Agent ContainerResources `json:"agent,omitzero"`

	// gateway is for the container that speaks S3.
	// +optional
	Gateway ContainerResources `json:"gateway,omitzero"`
}

// ContainerResources is one container's requests and limits. It stands in for the type of
// Kubernetes, whose schema admits quantities that cannot be decoded.
type ContainerResources struct {
	// requests is what the scheduler sets aside for the container.
	// +optional
	Requests Amounts `json:"requests,omitzero"`

	// limits is the most that the container may use.
	// +optional
	Limits Amounts `json:"limits,omitzero"`
}

// Requirements returns the requests and limits in the form that a container takes.
func (r ContainerResources) Requirements() corev1.ResourceRequirements {
	return corev1.ResourceRequirements{Requests: r.Requests.list(), Limits: r.Limits.list()}
}

// Amounts is an amount of each resource.
type Amounts struct {
	// cpu is in cores, such as 2 or 500m.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 0 : !self.matches('[eE].{3}') && isQuantity(self) && !self.startsWith('-')",message="must be a quantity of 0 or more, such as 500m"
	// +optional
	CPU *resource.Quantity `json:"cpu,omitempty"`

	// memory is in bytes, such as 512Mi.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 0 : !self.matches('[eE].{3}') && isQuantity(self) && !self.startsWith('-')",message="must be a quantity of 0 or more, such as 512Mi"
	// +optional
	Memory *resource.Quantity `json:"memory,omitempty"`

	// ephemeral-storage is the node's disk space for logs, in bytes, such as 100Mi.
	// +kubebuilder:validation:XValidation:rule="type(self) == int ? self >= 0 : !self.matches('[eE].{3}') && isQuantity(self) && !self.startsWith('-')",message="must be a quantity of 0 or more, such as 100Mi"
	// +optional
	EphemeralStorage *resource.Quantity `json:"ephemeral-storage,omitempty"`
}

func (a Amounts) list() corev1.ResourceList {
	if a == (Amounts{}) {
		return nil
	}
	list := corev1.ResourceList{}
	for name, amount := range map[corev1.ResourceName]*resource.Quantity{
		corev1.ResourceCPU:              a.CPU,
		corev1.ResourceMemory:           a.Memory,
		corev1.ResourceEphemeralStorage: a.EphemeralStorage,
	} {
		if amount != nil {
			list[name] = amount.DeepCopy()
		}
	}
	return list
}

// Service shapes the Service that serves S3.
type Service struct {
	// type is the Service's type. NodePort and LoadBalancer open the ring to clients outside the
	// cluster, so set tls with them.
	// +kubebuilder:validation:Enum=ClusterIP;NodePort;LoadBalancer
	// +kubebuilder:default=ClusterIP
	// +optional
	Type corev1.ServiceType `json:"type,omitempty"`

	// labels are added to the Service. The operator's own labels take precedence.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`

	// annotations are added to the Service, for instance to configure a load balancer.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`

	// domains turns on virtual-host addressing: with s3.example.com here, a request for the host
	// photos.s3.example.com reaches the bucket photos. Path addressing always works.
	// +kubebuilder:validation:MaxItems=16
	// +kubebuilder:validation:items:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.all(domain, domain.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$'))",message="each must be a domain in lower case with no scheme, port or wildcard, such as s3.example.com"
	// +listType=atomic
	// +optional
	Domains []string `json:"domains,omitempty"`
}

// TLS makes a ring serve S3 over HTTPS.
type TLS struct {
	// secretName names a Secret in this namespace with tls.crt and tls.key, as cert-manager writes
	// it. A renewed certificate is used with no restart.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')",message="must be an object's name: lower-case letters, digits, '-' and '.', with a letter or digit at each end"
	// +required
	SecretName string `json:"secretName"`
}

// NetworkPolicy limits who may connect to a ring's pods.
type NetworkPolicy struct {
	// enabled creates a NetworkPolicy that opens the members' own port only to the ring and the
	// operator, and the S3 port only to clients. It lets the members reach each other and DNS, and
	// nothing else. It needs a network plugin that enforces policies.
	// +optional
	Enabled bool `json:"enabled,omitempty"`

	// clients lists who may reach the S3 port. If it is empty, anyone may.
	// +listType=atomic
	// +optional
	Clients []networkingv1.NetworkPolicyPeer `json:"clients,omitempty"`
}

// Monitoring connects a ring to Prometheus.
type Monitoring struct {
	// podMonitor creates a PodMonitor for the agents and gateways. It needs the Prometheus
	// operator's resource definitions.
	// +optional
	PodMonitor bool `json:"podMonitor,omitempty"`

	// podMonitorLabels are added to the PodMonitor, so that a Prometheus selects it.
	// +optional
	PodMonitorLabels map[string]string `json:"podMonitorLabels,omitempty"`
}
