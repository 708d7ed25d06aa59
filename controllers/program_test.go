package controllers_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

// deployment runs cmd/manager with the arguments, environment and rights that config/ gives it, and
// with the cluster's namespace as its own.
type deployment struct {
	*cluster
	program, kubeconfig string
	container           corev1.Container
}

func (c *cluster) deploy() *deployment {
	d := &deployment{cluster: c, program: filepath.Join(c.TempDir(), "manager"), kubeconfig: filepath.Join(c.TempDir(), "kubeconfig")}
	if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", d.program, "../cmd/manager").CombinedOutput(); err != nil {
		c.Fatalf("%v: %s", err, output)
	}
	access, err := operatorUser.KubeConfig()
	c.must(err, os.WriteFile(d.kubeconfig, access, 0o600))

	manifest, role := &appsv1.Deployment{}, &rbacv1.Role{}
	c.must(readConfig("manager/manager.yaml", "Deployment", manifest), readConfig("rbac/leader_election.yaml", "Role", role))
	d.container, role.Namespace = manifest.Spec.Template.Spec.Containers[0], c.namespace
	c.must(admin.Create(c.Context(), role), admin.Create(c.Context(), &rbacv1.RoleBinding{
		ObjectMeta: c.meta(role.Name),
		RoleRef:    rbacv1.RoleRef{Kind: "Role", Name: role.Name},
		Subjects:   []rbacv1.Subject{{Kind: rbacv1.UserKind, Name: "operator"}},
	}))
	return d
}

// replica is one process of a deployment.
type replica struct {
	pid int
	log string
	// stop sends SIGTERM, and waits for the process to end.
	stop func()
}

func (d *deployment) start(ringImage string, flags ...string) *replica {
	command := exec.Command(d.program, "--metrics-bind-address=0", "--health-probe-bind-address=0")
	fields := strings.NewReplacer("$(RING_IMAGE)", ringImage, "$(POD_NAMESPACE)", d.namespace)
	for _, arg := range d.container.Args {
		command.Args = append(command.Args, fields.Replace(arg))
	}
	command.Args, command.Env = append(command.Args, flags...), []string{"KUBECONFIG=" + d.kubeconfig}
	for _, variable := range d.container.Env {
		command.Env = append(command.Env, variable.Name+"="+variable.Value)
	}
	log, err := os.Create(filepath.Join(d.TempDir(), "log"))
	d.must(err)
	defer log.Close()
	command.Stderr = log
	d.must(command.Start())
	r := &replica{pid: command.Process.Pid, log: log.Name()}
	r.stop = sync.OnceFunc(func() {
		_ = command.Process.Signal(syscall.SIGTERM) // Wait reports a process that has already ended.
		if err := command.Wait(); err != nil {
			d.Errorf("the operator ended with %v:\n%s", err, d.logOf(r))
		}
	})
	d.Cleanup(r.stop)
	return r
}

func (d *deployment) logOf(r *replica) string {
	log, err := os.ReadFile(r.log)
	d.must(err)
	return string(log)
}

func TestOneReplicaActsAndAnotherTakesOver(t *testing.T) {
	t.Parallel()
	d := newCluster(t, 4).deploy()
	here := "--namespaces=" + d.namespace
	acts := func(r *replica) bool { return strings.Contains(d.logOf(r), "Starting workers") }
	holder := func() string { return *get[coordinationv1.Lease](d.cluster, "ringstore-manager").Spec.HolderIdentity }

	first := d.start("ringstore:first", here)
	d.eventually("the first replica acts", func() bool { return acts(first) })
	leader := holder()
	second := d.start("ringstore:second", here)
	d.eventually("the second asks for the lease", func() bool { return strings.Contains(d.logOf(second), "acquire leader lease") })
	d.apply(demo)
	d.awaitReady()
	if acts(second) || d.ring().Status.Image != "ringstore:first" {
		t.Fatalf("the replica without the lease acted:\n%s", d.logOf(second))
	}

	first.stop()
	if holder() == leader {
		t.Error("the leader left its lease to expire")
	}
	d.editSpec(func(s *spec) { s.ReadPath = v1alpha1.ReadPathDirect })
	d.awaitReady()
	if !acts(second) {
		t.Errorf("the ring is ready, but not through the second replica:\n%s", d.logOf(second))
	}
}
