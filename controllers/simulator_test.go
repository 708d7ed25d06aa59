package controllers_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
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

	// What a test may set while the cluster is frozen.
	// mountFailures has, by volume, the kubelet's complaint about any new pod on it.
	mountFailures map[string]string
	// zombies has the nodes whose containers outlive the kubelet.
	zombies map[string]bool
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

func (s *simulator) alive(name string) bool {
	node := s.nodes[name]
	return node != nil && len(node.Status.Conditions) > 0 && node.Status.Conditions[0].Status == corev1.ConditionTrue
}

func (s *simulator) runPods(ctx context.Context) {
	runnable := map[types.UID]bool{}
	for _, pod := range s.pods {
		_, up := s.running[pod.UID]
		runnable[pod.UID] = (up && s.zombies[pod.Spec.NodeName]) ||
			(s.alive(pod.Spec.NodeName) && pod.DeletionTimestamp == nil && pod.Spec.Containers[0].Image != crashingImage)
	}
	for uid, pod := range s.running {
		if !runnable[uid] {
			pod.kill()
			delete(s.running, uid)
		}
	}
	for name, pod := range s.pods {
		if _, up := s.running[pod.UID]; !up && runnable[pod.UID] && s.claims["data-"+name] != nil {
			volume := volumeName(s.claims["data-"+name])
			if s.claims["data-"+name].Spec.VolumeName == "" || !s.reaches(s.volumes[volume], pod.Spec.NodeName) {
				continue
			}
			if complaint := s.mountFailures[volume]; complaint != "" {
				s.complain(ctx, pod, complaint)
				continue
			}
			if ip, kill, err := s.runAgent(pod, volume); err == nil {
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

// complain leaves the pod Pending, as the kubelet does.
func (s *simulator) complain(ctx context.Context, pod *corev1.Pod, message string) {
	if pod.Status.Message == message {
		return
	}
	_ = admin.Create(ctx, &corev1.Event{
		ObjectMeta:     metav1.ObjectMeta{Namespace: pod.Namespace, GenerateName: pod.Name},
		InvolvedObject: corev1.ObjectReference{Kind: "Pod", Namespace: pod.Namespace, Name: pod.Name, UID: pod.UID},
		Source:         corev1.EventSource{Component: "kubelet"}, LastTimestamp: metav1.Now(),
		Type: corev1.EventTypeWarning, Reason: "FailedMount", Message: message,
	})
	pod.Status.Message = message
	_ = admin.Status().Update(ctx, pod)
}

func isReady(pod *corev1.Pod) bool {
	return pod != nil && pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

func (s *simulator) reportPod(ctx context.Context, pod *corev1.Pod) {
	process, up := s.running[pod.UID]
	up = up && s.alive(pod.Spec.NodeName)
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

// syncBudget counts from the StatefulSet's pods, and takes for healthy only those that the budget selects.
func (s *simulator) syncBudget(ctx context.Context, budget *policyv1.PodDisruptionBudget) {
	selector, err := metav1.LabelSelectorAsSelector(budget.Spec.Selector)
	if err != nil {
		return
	}
	var expected, healthy int32
	for i := range mostMembers {
		if pod := s.pods[fmt.Sprint(budget.Name, "-", i)]; pod != nil {
			if expected++; isReady(pod) && selector.Matches(labels.Set(pod.Labels)) {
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
