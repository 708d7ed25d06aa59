package children

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	// TemplateAnnotation tells which template a pod was made from.
	TemplateAnnotation = "ringstore.io/template-hash"

	// The StatefulSet keeps its template as it was built, and the hash of the spec that it was built
	// from. An operator that would build it differently keeps using that copy.
	pinnedTemplate = "ringstore.io/pinned-template"
	pinnedSpec     = "ringstore.io/pinned-spec-hash"
)

// StatefulSet returns the ring's StatefulSet, given the one that exists, if any.
func StatefulSet(ring *v1alpha1.RingStore, id string, replicas int, defaults Defaults, existing *appsv1.StatefulSet) (*appsv1.StatefulSet, error) {
	set := &appsv1.StatefulSet{
		ObjectMeta: Meta(ring, ring.Name),
		Spec: appsv1.StatefulSetSpec{
			Replicas:             new(int32(replicas)),
			Selector:             selector(ring),
			ServiceName:          membersServiceName(ring.Name),
			PodManagementPolicy:  appsv1.ParallelPodManagement,
			UpdateStrategy:       appsv1.StatefulSetUpdateStrategy{Type: appsv1.OnDeleteStatefulSetStrategyType},
			VolumeClaimTemplates: []corev1.PersistentVolumeClaim{claimTemplate(ring, id)},
			// Whatever the spec says, scaling or deleting the StatefulSet by hand must not cost a volume.
			PersistentVolumeClaimRetentionPolicy: &appsv1.StatefulSetPersistentVolumeClaimRetentionPolicy{
				WhenDeleted: appsv1.RetainPersistentVolumeClaimRetentionPolicyType,
				WhenScaled:  appsv1.RetainPersistentVolumeClaimRetentionPolicyType,
			},
		},
	}
	if err := setTemplate(set, ring, id, defaults, existing); err != nil {
		return nil, err
	}
	// These stay out of the template's hash, so that a ring from before them does not restart.
	metav1.SetMetaDataLabel(&set.Spec.Template.ObjectMeta, StayingLabel, "true")
	bypassMesh(&set.Spec.Template.ObjectMeta)
	return set, nil
}

// setTemplate keeps the pinned template, unless the spec has changed in a way that shapes pods.
func setTemplate(set *appsv1.StatefulSet, ring *v1alpha1.RingStore, id string, defaults Defaults, existing *appsv1.StatefulSet) error {
	specHash, err := hash(podFieldsOf(&ring.Spec))
	if err != nil {
		return err
	}
	set.Annotations[pinnedSpec] = specHash
	if existing == nil {
		defaults.Image = cmp.Or(ring.Status.Image, defaults.Image)
	} else if existing.Annotations[pinnedSpec] == specHash && restoreTemplate(set, existing.Annotations[pinnedTemplate]) {
		return nil
	}
	defaults.Image = cmp.Or(ring.Spec.Image, defaults.Image)
	return pinTemplate(set, podTemplate(ring, id, defaults))
}

// Image returns the image that a ring's StatefulSet runs.
func Image(set *appsv1.StatefulSet) string { return set.Spec.Template.Spec.Containers[0].Image }

// FSGroup returns the group that owns the volumes of a ring's StatefulSet, as in Defaults.
func FSGroup(set *appsv1.StatefulSet) int64 {
	if security := set.Spec.Template.Spec.SecurityContext; security != nil && security.FSGroup != nil {
		return *security.FSGroup
	}
	return 0
}

func restoreTemplate(set *appsv1.StatefulSet, pinned string) bool {
	set.Annotations[pinnedTemplate] = pinned
	return json.Unmarshal([]byte(pinned), &set.Spec.Template) == nil && len(set.Spec.Template.Spec.Containers) > 0
}

func pinTemplate(set *appsv1.StatefulSet, template corev1.PodTemplateSpec) error {
	sum, err := hash(template)
	if err != nil {
		return err
	}
	template.Annotations[TemplateAnnotation] = sum
	encoded, err := json.Marshal(template)
	set.Spec.Template, set.Annotations[pinnedTemplate] = template, string(encoded)
	return err
}

func claimTemplate(ring *v1alpha1.RingStore, id string) corev1.PersistentVolumeClaim {
	meta := DataMeta(ring, dataVolume)
	meta.Namespace = ""
	meta.Annotations[IDAnnotation] = id
	return corev1.PersistentVolumeClaim{
		ObjectMeta: meta,
		Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes:      []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
			StorageClassName: ring.Spec.Storage.StorageClassName,
			Resources: corev1.VolumeResourceRequirements{
				Requests: corev1.ResourceList{corev1.ResourceStorage: ring.Spec.Storage.Size},
			},
		},
	}
}

// podFields is the part of a spec that shapes pods. Its hash must stay the same from release to
// release, or an upgrade restarts every ring: a new field is omitted when it is unset.
type podFields struct {
	Image            string                        `json:"image,omitempty"`
	ImagePullPolicy  corev1.PullPolicy             `json:"imagePullPolicy,omitempty"`
	ImagePullSecrets []corev1.LocalObjectReference `json:"imagePullSecrets,omitempty"`
	PriorityClass    string                        `json:"priorityClass,omitempty"`
	Labels           map[string]string             `json:"labels,omitempty"`
	Annotations      map[string]string             `json:"annotations,omitempty"`
	Placement        v1alpha1.Placement            `json:"placement,omitzero"`
	Resources        v1alpha1.Resources            `json:"resources,omitzero"`
	TLS              *v1alpha1.TLS                 `json:"tls,omitempty"`
	Domains          []string                      `json:"domains,omitempty"`
	Capacity         int64                         `json:"capacity,omitempty"`
	Encryption       v1alpha1.Encryption           `json:"encryption,omitzero"`
	Audit            v1alpha1.Audit                `json:"audit,omitzero"`
	Console          v1alpha1.Console              `json:"console,omitzero"`
}

func podFieldsOf(spec *v1alpha1.RingStoreSpec) podFields {
	return podFields{
		Image: spec.Image, ImagePullPolicy: spec.ImagePullPolicy, ImagePullSecrets: spec.ImagePullSecrets,
		PriorityClass: spec.PriorityClassName, Labels: spec.PodLabels, Annotations: spec.PodAnnotations,
		Placement: spec.Placement, Resources: spec.Resources, TLS: spec.TLS,
		Domains: spec.Service.Domains, Capacity: spec.Storage.Size.Value(), Encryption: spec.Encryption, Audit: spec.Audit,
		Console: spec.Console,
	}
}

func hash[T podFields | corev1.PodTemplateSpec](value T) (string, error) {
	encoded, err := json.Marshal(value)
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:8]), err
}
