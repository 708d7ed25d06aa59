package children

import (
	"fmt"
	"path"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/pki"
)

// AgentContainer names the sidecar that holds the volume.
const AgentContainer = "agent"

// ConsolePortName is that of a port which only a gateway that serves the console has.
const ConsolePortName = "console"

const (
	dataVolume      = "data"
	agentHTTPName   = "agent-http"
	gatewayHTTPName = "gateway-http"

	dataDir        = "/data"
	socketPath     = "/run/ringstore/agent.sock"
	memberKeysDir  = "/etc/ringstore/member-keys"
	credentialsDir = "/etc/ringstore/credentials"
	servingCertDir = "/etc/ringstore/tls"
	encryptionDir  = "/etc/ringstore/encryption"

	// The two heaps leave a fifth of a pod's 400 MiB for what Go does not count.
	agentHeap   = 200 << 20
	gatewayHeap = 120 << 20

	// drain is how long a gateway serves on after SIGTERM, while Services stop sending to it.
	drain = "5s"
	// gracePeriod gives requests in flight, and then the agent, time to finish.
	gracePeriod = 60
)

// Defaults is what the operator, rather than the spec, decides about pods.
type Defaults struct {
	Image string
	// FSGroup is the group that owns the volumes; 0 leaves it to the cluster's admission.
	FSGroup int64
}

func podTemplate(ring *v1alpha1.RingStore, id string, defaults Defaults) corev1.PodTemplateSpec {
	spec := &ring.Spec
	return corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{
			Labels:      overlay(spec.PodLabels, Labels(ring.Name)),
			Annotations: overlay(map[string]string{"kubectl.kubernetes.io/default-container": AgentContainer}, spec.PodAnnotations),
		},
		Spec: corev1.PodSpec{
			InitContainers:                []corev1.Container{agent(ring, id, defaults.Image)},
			Containers:                    []corev1.Container{gateway(ring, defaults.Image)},
			Volumes:                       volumes(ring),
			SecurityContext:               podSecurity(defaults.FSGroup),
			AutomountServiceAccountToken:  new(false),
			EnableServiceLinks:            new(false),
			TerminationGracePeriodSeconds: new(int64(gracePeriod)),
			Affinity:                      &corev1.Affinity{PodAntiAffinity: antiAffinity(ring)},
			TopologySpreadConstraints:     evenSpread(ring),
			NodeSelector:                  spec.Placement.NodeSelector,
			Tolerations:                   spec.Placement.Tolerations,
			PriorityClassName:             spec.PriorityClassName,
			ImagePullSecrets:              spec.ImagePullSecrets,
		},
	}
}

func agent(ring *v1alpha1.RingStore, id, image string) corev1.Container {
	c := container(AgentContainer, image, ring.Spec.ImagePullPolicy, agentHTTPName)
	c.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
	c.Args = []string{
		"agent",
		"--ring-id=" + id,
		"--ordinal=$(POD_NAME)",
		"--advertise=$(POD_IP)",
		"--dir=" + dataDir,
		"--socket=" + socketPath,
		"--tls-dir=" + memberKeysDir,
		fmt.Sprintf("--listen=:%d", PeerPort),
		fmt.Sprintf("--http=:%d", agentHTTPPort),
		fmt.Sprintf("--peers=%s-{ordinal}.%s:%d", ring.Name, membersServiceName(ring.Name), PeerPort),
		// Some provisioners hand out a folder of a larger file system, whatever the claim asks for.
		fmt.Sprintf("--capacity=%d", ring.Spec.Storage.Size.Value()),
	}
	c.Ports = []corev1.ContainerPort{{Name: "peers", ContainerPort: PeerPort}, {Name: agentHTTPName, ContainerPort: agentHTTPPort}}
	c.Env = []corev1.EnvVar{fromField("POD_NAME", "metadata.name"), fromField("POD_IP", "status.podIP")}
	c.StartupProbe = probe("/healthz", agentHTTPName, 1, 600)
	c.VolumeMounts = append(c.VolumeMounts,
		corev1.VolumeMount{Name: dataVolume, MountPath: dataDir},
		corev1.VolumeMount{Name: "member-keys", MountPath: memberKeysDir, ReadOnly: true})
	if ring.Spec.Encryption.Enabled {
		c.Env = append(c.Env, corev1.EnvVar{Name: crypt.DirVariable, Value: encryptionDir})
		c.VolumeMounts = append(c.VolumeMounts, corev1.VolumeMount{Name: "encryption", MountPath: encryptionDir, ReadOnly: true})
	}
	if ring.Spec.Console.Enabled {
		c.Env = append(c.Env, fromField("RINGSTORE_NODE", "spec.nodeName"))
	}
	setResources(&c, ring.Spec.Resources.Agent, agentHeap)
	return c
}

func gateway(ring *v1alpha1.RingStore, image string) corev1.Container {
	c := container("gateway", image, ring.Spec.ImagePullPolicy, gatewayHTTPName)
	c.Args = []string{
		"gateway",
		"--socket=" + socketPath,
		"--credentials-dir=" + credentialsDir,
		"--drain=" + drain,
		fmt.Sprintf("--listen=:%d", S3Port),
		fmt.Sprintf("--http=:%d", gatewayHTTPPort),
	}
	for _, domain := range ring.Spec.Service.Domains {
		c.Args = append(c.Args, "--domain="+domain)
	}
	if ring.Spec.Audit.Enabled {
		// An image that lacks the flag then fails to start, rather than serve with no record.
		c.Args = append(c.Args, "--audit-log")
	}
	c.Ports = []corev1.ContainerPort{{Name: "s3", ContainerPort: S3Port}, {Name: gatewayHTTPName, ContainerPort: gatewayHTTPPort}}
	if ring.Spec.Console.Enabled {
		// An older image passes over a variable, so that it can still serve S3.
		c.Env = append(c.Env, corev1.EnvVar{Name: "RINGSTORE_CONSOLE", Value: fmt.Sprintf(":%d", ConsolePort)})
		c.Ports = append(c.Ports, corev1.ContainerPort{Name: ConsolePortName, ContainerPort: ConsolePort})
	}
	c.ReadinessProbe = probe("/readyz", gatewayHTTPName, 2, 3)
	c.VolumeMounts = append(c.VolumeMounts, corev1.VolumeMount{Name: "credentials", MountPath: credentialsDir, ReadOnly: true})
	if ring.Spec.TLS != nil {
		c.Args = append(c.Args, "--tls-dir="+servingCertDir)
		c.VolumeMounts = append(c.VolumeMounts, corev1.VolumeMount{Name: "tls", MountPath: servingCertDir, ReadOnly: true})
	}
	setResources(&c, ring.Spec.Resources.Gateway, gatewayHeap)
	return c
}

func container(name, image string, pull corev1.PullPolicy, httpPort string) corev1.Container {
	return corev1.Container{
		Name:                     name,
		Image:                    image,
		ImagePullPolicy:          pull,
		Command:                  []string{"/ringstore"},
		LivenessProbe:            probe("/healthz", httpPort, 10, 6),
		TerminationMessagePolicy: corev1.TerminationMessageFallbackToLogsOnError,
		VolumeMounts:             []corev1.VolumeMount{{Name: "socket", MountPath: path.Dir(socketPath)}},
		SecurityContext: &corev1.SecurityContext{
			AllowPrivilegeEscalation: new(false),
			ReadOnlyRootFilesystem:   new(true),
			Capabilities:             &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		},
	}
}

// setResources also has Go collect garbage before a container outgrows its resources.
func setResources(c *corev1.Container, resources v1alpha1.ContainerResources, heap int64) {
	c.Resources = resources.Requirements()
	if resources == (v1alpha1.ContainerResources{}) {
		// A pod with no requests is the first that a node under pressure evicts.
		c.Resources.Requests = corev1.ResourceList{
			corev1.ResourceCPU:    resource.MustParse("50m"),
			corev1.ResourceMemory: *resource.NewQuantity(heap/2, resource.BinarySI),
		}
	}
	if limit := c.Resources.Limits.Memory().Value(); limit > 0 {
		heap = limit / 5 * 4
	} else {
		// Admission may still add a limit, which only the process gets to see.
		c.Env = append(c.Env, corev1.EnvVar{Name: "RINGSTORE_FOLLOW_MEMORY_LIMIT", Value: "true"})
	}
	c.Env = append(c.Env, corev1.EnvVar{Name: "GOMEMLIMIT", Value: strconv.FormatInt(heap, 10)})
}

func probe(route, port string, period, failures int32) *corev1.Probe {
	return &corev1.Probe{
		ProbeHandler:     corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: route, Port: intstr.FromString(port)}},
		PeriodSeconds:    period,
		TimeoutSeconds:   5,
		FailureThreshold: failures,
	}
}

func fromField(name, field string) corev1.EnvVar {
	return corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{FieldPath: field}}}
}

func volumes(ring *v1alpha1.RingStore) []corev1.Volume {
	list := []corev1.Volume{
		{Name: "socket", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}}},
		secretVolume("member-keys", MemberKeysName(ring.Name), pki.CAFile, pki.CertFile, pki.KeyFile),
		secretVolume("credentials", CredentialsName(ring.Name), AccessKeyID, SecretAccessKey),
	}
	if tls := ring.Spec.TLS; tls != nil {
		list = append(list, secretVolume("tls", tls.SecretName, corev1.TLSCertKey, corev1.TLSPrivateKeyKey))
	}
	if ring.Spec.Encryption.Enabled {
		// A member must start without it, since a repair needs no key.
		keys := secretVolume("encryption", ring.EncryptionSecretName())
		keys.Secret.Optional = new(true)
		list = append(list, keys)
	}
	return list
}

func secretVolume(name, secret string, keys ...string) corev1.Volume {
	source := &corev1.SecretVolumeSource{SecretName: secret}
	for _, key := range keys {
		source.Items = append(source.Items, corev1.KeyToPath{Key: key, Path: key})
	}
	return corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{Secret: source}}
}

func podSecurity(fsGroup int64) *corev1.PodSecurityContext {
	security := &corev1.PodSecurityContext{
		RunAsNonRoot:        new(true),
		SeccompProfile:      &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
		FSGroupChangePolicy: new(corev1.FSGroupChangeOnRootMismatch),
	}
	if fsGroup != 0 {
		security.FSGroup = &fsGroup
	}
	return security
}

func antiAffinity(ring *v1alpha1.RingStore) *corev1.PodAntiAffinity {
	if ring.Spec.Placement.Spread == v1alpha1.SpreadPerDisk {
		return nil
	}
	apart := corev1.PodAffinityTerm{LabelSelector: selector(ring), TopologyKey: ring.Spec.Placement.TopologyKey}
	if ring.Spec.Placement.Spread == v1alpha1.SpreadPreferred {
		return &corev1.PodAntiAffinity{
			PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{{Weight: 100, PodAffinityTerm: apart}},
		}
	}
	return &corev1.PodAntiAffinity{RequiredDuringSchedulingIgnoredDuringExecution: []corev1.PodAffinityTerm{apart}}
}

// evenSpread is only a wish, since a member must go where there is a disk for it.
func evenSpread(ring *v1alpha1.RingStore) []corev1.TopologySpreadConstraint {
	if ring.Spec.Placement.Spread != v1alpha1.SpreadPerDisk {
		return nil
	}
	return []corev1.TopologySpreadConstraint{{
		MaxSkew: 1, TopologyKey: ring.Spec.Placement.TopologyKey, WhenUnsatisfiable: corev1.ScheduleAnyway, LabelSelector: selector(ring),
	}}
}

func selector(ring *v1alpha1.RingStore) *metav1.LabelSelector {
	return &metav1.LabelSelector{MatchLabels: Labels(ring.Name)}
}
