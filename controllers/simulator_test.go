package controllers_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

const (
	simulatorTick = 100 * time.Millisecond
	// namespaceLabel gives nodes and volumes to one test.
	namespaceLabel = "test/namespace"
	crashingImage  = "crashing"
	// releasedImage has agents that know of no feature level.
	releasedImage = "released"
	// heldFinalizer keeps a deleted claim until a test removes it.
	heldFinalizer = "test.ringstore.io/held"
	// mostMembers bounds the rings of these tests.
	mostMembers = 8
)

// simulator does in one namespace what envtest leaves out: the controllers of StatefulSets, claims,
// volumes and disruption budgets, the scheduler and the kubelets. Like them it works from a cache,
// ignores a failed write, and tries again.
type simulator struct {
	namespace string
	// runAgent starts a pod's agent on a volume, and returns its address and a way to kill it.
	runAgent func(pod *corev1.Pod, volume string) (ip string, kill func(), err error)

	mu      sync.Mutex
	running map[types.UID]runningPod
	pods    map[string]*corev1.Pod
	claims  map[string]*corev1.PersistentVolumeClaim
	volumes map[string]*corev1.PersistentVolume
	nodes   map[string]*corev1.Node
	// backedOff has the version of each StatefulSet at which one of its pods was last refused.
	backedOff map[types.UID]string
}

type runningPod struct {
	ip   string
	kill func()
}

func (s *simulator) run(ctx context.Context) {
	s.running, s.backedOff = map[types.UID]runningPod{}, map[types.UID]string{}
	for ctx.Err() == nil {
		s.frozen(func() { s.step(ctx) })
		time.Sleep(simulatorTick)
	}
	for _, pod := range s.running {
		pod.kill()
	}
}

// frozen runs do while the cluster does nothing.
func (s *simulator) frozen(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

func byName[T any, P interface {
	*T
	client.Object
}](items []T) map[string]P {
	named := map[string]P{}
	for i := range items {
		named[P(&items[i]).GetName()] = &items[i]
	}
	return named
}

func (s *simulator) step(ctx context.Context) {
	var (
		sets    appsv1.StatefulSetList
		pods    corev1.PodList
		claims  corev1.PersistentVolumeClaimList
		budgets policyv1.PodDisruptionBudgetList
		volumes corev1.PersistentVolumeList
		nodes   corev1.NodeList
	)
	here, ours := client.InNamespace(s.namespace), client.MatchingLabels{namespaceLabel: s.namespace}
	for list, scope := range map[client.ObjectList]client.ListOption{&sets: here, &pods: here, &claims: here, &budgets: here, &volumes: ours, &nodes: ours} {
		if informed.List(ctx, list, scope) != nil {
			return
		}
	}
	s.pods, s.claims, s.volumes, s.nodes = byName(pods.Items), byName(claims.Items), byName(volumes.Items), byName(nodes.Items)
	for _, set := range byName(sets.Items) {
		s.syncSet(ctx, set)
	}
	s.schedule(ctx)
	s.runPods(ctx)
	s.reclaim(ctx)
	for _, budget := range byName(budgets.Items) {
		s.syncBudget(ctx, budget)
	}
}

// syncSet has the real controller's race in its worst form: it makes a pod while the old claim is
// still there, and makes no claim for a pod that exists. Its back-off is the worst too: after a
// refusal it makes no pod until the StatefulSet changes.
func (s *simulator) syncSet(ctx context.Context, set *appsv1.StatefulSet) {
	if set.DeletionTimestamp != nil {
		set.Finalizers = nil
		_ = admin.Update(ctx, set)
		return
	}
	for i := range mostMembers {
		pod, wanted := s.pods[children.PodName(set.Name, i)], i < int(*set.Spec.Replicas)
		if pod == nil && wanted {
			if s.backedOff[set.UID] != set.ResourceVersion && client.IgnoreAlreadyExists(s.createPod(ctx, set, i)) != nil {
				s.backedOff[set.UID] = set.ResourceVersion
			}
		} else if pod != nil && !wanted {
			_ = admin.Delete(ctx, pod, client.Preconditions{UID: &pod.UID})
		}
	}
	if set.Status.ObservedGeneration != set.Generation {
		set.Status.ObservedGeneration = set.Generation
		_ = admin.Status().Update(ctx, set)
	}
}

func (s *simulator) createPod(ctx context.Context, set *appsv1.StatefulSet, ordinal int) error {
	if claim := s.claims[children.ClaimName(set.Name, ordinal)]; claim == nil {
		if err := admin.Create(ctx, children.MemberClaim(set, ordinal)); err != nil {
			return err
		}
	} else if claim.DeletionTimestamp != nil && slices.Contains(claim.Finalizers, heldFinalizer) {
		return errors.New("the claim is being deleted")
	}
	return admin.Create(ctx, children.MemberPod(set, ordinal))
}

// schedule gives each member the first node that is free and that its volume can reach.
func (s *simulator) schedule(ctx context.Context) {
	taken := map[[2]string]bool{}
	for _, pod := range s.pods {
		taken[[2]string{pod.Labels[children.InstanceLabel], pod.Spec.NodeName}] = true
	}
	for _, name := range slices.Sorted(maps.Keys(s.pods)) {
		pod, claim := s.pods[name], s.claims["data-"+name]
		if pod.Spec.NodeName != "" || claim == nil || claim.DeletionTimestamp != nil || claim.Status.Phase == corev1.ClaimLost {
			continue
		}
		ring, volume := pod.Labels[children.InstanceLabel], s.volumes[volumeName(claim)]
		nodes := slices.DeleteFunc(slices.Sorted(maps.Keys(s.nodes)), func(node string) bool {
			return !s.alive(node) || taken[[2]string{ring, node}] || (volume != nil && volume.Spec.Local != nil && volume.Spec.Local.Path != "/"+node)
		})
		switch {
		case len(nodes) == 0 && len(pod.Status.Conditions) == 0:
			pod.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Message: "no node is free"}}
			_ = admin.Status().Update(ctx, pod)
		case len(nodes) == 0:
		case claim.Status.Phase != corev1.ClaimBound || volume == nil:
			taken[[2]string{ring, nodes[0]}] = true
			s.provision(ctx, claim, nodes[0])
		default:
			taken[[2]string{ring, nodes[0]}] = true
			_ = admin.SubResource("binding").Create(ctx, pod, &corev1.Binding{
				ObjectMeta: metav1.ObjectMeta{Name: name, UID: pod.UID}, Target: corev1.ObjectReference{Name: nodes[0]},
			})
		}
	}
}

func volumeName(claim *corev1.PersistentVolumeClaim) string { return "pv-" + string(claim.UID) }

func (s *simulator) provision(ctx context.Context, claim *corev1.PersistentVolumeClaim, node string) {
	size := claim.Spec.Resources.Requests
	volume := &corev1.PersistentVolume{
		ObjectMeta: metav1.ObjectMeta{Name: volumeName(claim), Labels: map[string]string{namespaceLabel: s.namespace}},
		Spec: corev1.PersistentVolumeSpec{
			Capacity: size, AccessModes: claim.Spec.AccessModes, PersistentVolumeReclaimPolicy: corev1.PersistentVolumeReclaimDelete,
			ClaimRef: &corev1.ObjectReference{Namespace: claim.Namespace, Name: claim.Name, UID: claim.UID},
		},
	}
	if *claim.Spec.StorageClassName == portableClass {
		volume.Spec.CSI = &corev1.CSIPersistentVolumeSource{Driver: "test", VolumeHandle: volume.Name}
	} else {
		volume.Spec.Local = &corev1.LocalVolumeSource{Path: "/" + node}
		volume.Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: corev1.LabelHostname, Operator: corev1.NodeSelectorOpIn, Values: []string{node}}},
		}}}}
	}
	_ = admin.Create(ctx, volume)
	claim.Spec.VolumeName = volume.Name
	if admin.Update(ctx, claim) == nil {
		claim.Status = corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimBound, Capacity: size}
		_ = admin.Status().Update(ctx, claim)
	}
}

func (s *simulator) alive(name string) bool {
	node := s.nodes[name]
	return node != nil && len(node.Status.Conditions) > 0 && node.Status.Conditions[0].Status == corev1.ConditionTrue
}

func (s *simulator) runPods(ctx context.Context) {
	runnable := map[types.UID]bool{}
	for _, pod := range s.pods {
		runnable[pod.UID] = s.alive(pod.Spec.NodeName) && pod.DeletionTimestamp == nil && pod.Spec.Containers[0].Image != crashingImage
	}
	for uid, pod := range s.running {
		if !runnable[uid] {
			pod.kill()
			delete(s.running, uid)
		}
	}
	for name, pod := range s.pods {
		if _, up := s.running[pod.UID]; !up && runnable[pod.UID] && s.claims["data-"+name] != nil {
			if ip, kill, err := s.runAgent(pod, volumeName(s.claims["data-"+name])); err == nil {
				s.running[pod.UID] = runningPod{ip, kill}
			}
		}
		if pod.DeletionTimestamp != nil && s.alive(pod.Spec.NodeName) {
			_ = admin.Delete(ctx, pod, client.GracePeriodSeconds(0), client.Preconditions{UID: &pod.UID})
		} else if pod.Spec.NodeName != "" {
			s.reportPod(ctx, pod)
		}
	}
}

func isReady(pod *corev1.Pod) bool {
	return pod != nil && pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

func (s *simulator) reportPod(ctx context.Context, pod *corev1.Pod) {
	process, up := s.running[pod.UID]
	if pod.Status.Phase == corev1.PodRunning && (up == isReady(pod) || pod.DeletionTimestamp != nil) {
		return
	}
	ready := corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionFalse}
	agent := corev1.ContainerStatus{Name: children.AgentContainer}
	if up {
		ready.Status, pod.Status.PodIP, pod.Status.PodIPs = corev1.ConditionTrue, process.ip, nil
	} else if s.alive(pod.Spec.NodeName) {
		agent.State.Waiting = &corev1.ContainerStateWaiting{Reason: "CrashLoopBackOff"}
	}
	pod.Status.Phase, pod.Status.Conditions, pod.Status.InitContainerStatuses = corev1.PodRunning, []corev1.PodCondition{ready}, []corev1.ContainerStatus{agent}
	_ = admin.Status().Update(ctx, pod)
}

// reclaim lets deleted claims go, expands the others, and destroys the volumes that are not retained.
func (s *simulator) reclaim(ctx context.Context) {
	for name, claim := range s.claims {
		pod := s.pods[strings.TrimPrefix(name, "data-")]
		if claim.DeletionTimestamp != nil && (pod == nil || pod.Spec.NodeName == "") {
			claim.Finalizers = slices.DeleteFunc(claim.Finalizers, func(name string) bool { return name != heldFinalizer })
			_ = admin.Update(ctx, claim)
		} else if want := claim.Spec.Resources.Requests; claim.Status.Phase == corev1.ClaimBound && !claim.Status.Capacity.Storage().Equal(*want.Storage()) {
			claim.Status.Capacity = want
			_ = admin.Status().Update(ctx, claim)
		}
	}
	for _, volume := range s.volumes {
		claim := s.claims[volume.Spec.ClaimRef.Name]
		released := claim == nil || claim.UID != volume.Spec.ClaimRef.UID
		if released && volume.Spec.PersistentVolumeReclaimPolicy == corev1.PersistentVolumeReclaimDelete {
			if volume.Finalizers = nil; admin.Update(ctx, volume) == nil {
				_ = admin.Delete(ctx, volume)
			}
		}
	}
}

func (s *simulator) syncBudget(ctx context.Context, budget *policyv1.PodDisruptionBudget) {
	var expected, healthy int32
	for i := range mostMembers {
		if pod := s.pods[fmt.Sprint(budget.Name, "-", i)]; pod != nil {
			if expected++; isReady(pod) {
				healthy++
			}
		}
	}
	desired := expected - budget.Spec.MaxUnavailable.IntVal
	allowed := max(0, healthy-desired)
	if was := budget.Status; was.ObservedGeneration != budget.Generation || was.DisruptionsAllowed != allowed || was.CurrentHealthy != healthy {
		budget.Status = policyv1.PodDisruptionBudgetStatus{
			ObservedGeneration: budget.Generation, ExpectedPods: expected, CurrentHealthy: healthy, DesiredHealthy: max(0, desired), DisruptionsAllowed: allowed,
		}
		_ = admin.Status().Update(ctx, budget)
	}
}
