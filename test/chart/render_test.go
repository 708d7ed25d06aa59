package chart

import (
	"errors"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/util/yaml"
)

const (
	root  = "../../"
	chart = root + "charts/ringstore"
)

// tools runs the programs that `make test` provides, on one cluster or on none.
type tools struct {
	t          *testing.T
	kubeconfig string
}

func offline(t *testing.T) tools { return tools{t, os.DevNull} }

func (c tools) try(line string) (string, error) {
	words := strings.Fields(line)
	command := exec.Command(filepath.Join(os.Getenv("KUBEBUILDER_ASSETS"), words[0]), words[1:]...)
	command.Env = []string{"KUBECONFIG=" + c.kubeconfig, "HOME=" + c.t.TempDir()}
	var complaint strings.Builder
	command.Stderr = &complaint
	printed, err := command.Output()
	if err != nil {
		err = errors.Join(err, errors.New(line+": "+complaint.String()))
	}
	return strings.TrimSpace(string(printed)), err
}

func (c tools) run(line string) string {
	c.t.Helper()
	printed, err := c.try(line)
	must(c.t, err)
	return printed
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// objects returns those of a manifest by kind and name.
func objects(t *testing.T, manifest string) map[string]*unstructured.Unstructured {
	t.Helper()
	all := map[string]*unstructured.Unstructured{}
	for decoder := yaml.NewYAMLToJSONDecoder(strings.NewReader(manifest)); ; {
		var object unstructured.Unstructured
		err := decoder.Decode(&object.Object)
		if errors.Is(err, io.EOF) {
			return all
		}
		if must(t, err); object.Object != nil {
			all[object.GetKind()+"/"+object.GetName()] = &object
		}
	}
}

func render(t *testing.T, flags string) map[string]*unstructured.Unstructured {
	t.Helper()
	return objects(t, offline(t).run("helm template ringstore "+chart+" -n ringstore-system "+flags))
}

func TestTheChartAndAnOverlayGiveTheManifestWithAnotherImage(t *testing.T) {
	manifest, err := os.ReadFile(root + "config/install.yaml")
	must(t, err)
	want := objects(t, strings.ReplaceAll(string(manifest), "localhost/ringstore:dev", "registry.example.com/ringstore:v1"))
	if diff := cmp.Diff(want, objects(t, offline(t).run("kubectl kustomize testdata/overlay"))); diff != "" {
		t.Errorf("the overlay differs from the manifest:\n%s", diff)
	}

	delete(want, "Namespace/ringstore-system")
	got := render(t, "--set image.repository=registry.example.com/ringstore,image.tag=v1")
	for _, object := range got {
		unstructured.RemoveNestedField(object.Object, "metadata", "annotations", "helm.sh/resource-policy")
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the chart differs from the manifest:\n%s", diff)
	}
}

func TestValuesReachThePodAndKeepItsDefaults(t *testing.T) {
	deployment, err := render(t, "--values testdata/values.yaml")["Deployment/ringstore-manager"].MarshalJSON()
	must(t, err)
	for _, want := range []string{
		`"replicas":2`, `"--namespaces=team-a,team-b","--ring-fs-group=0"`, `"imagePullPolicy":"Always"`, `"imagePullSecrets":[{"name":"pull"}]`,
		`"limits":{"memory":"1Gi"},"requests":{"cpu":`, `"labels":{"app.kubernetes.io/name":"ringstore-manager","team":"storage"}`, `"note":"kept"`,
		`node.kubernetes.io/unreachable`, `"key":"reserved"`, `"nodeSelector":{"pool":"system"}`, `"podAntiAffinity"`, `"priorityClassName":"high"`,
	} {
		if !strings.Contains(string(deployment), want) {
			t.Errorf("%s is missing from %s", want, deployment)
		}
	}
}

func TestMonitoringFilesArriveUnchanged(t *testing.T) {
	got := render(t, "--values testdata/values.yaml")
	if names := slices.Sorted(maps.Keys(got)); !slices.Contains(names, "PodMonitor/ringstore-manager") || !slices.Contains(names, "PrometheusRule/ringstore") {
		t.Fatalf("the chart gives %v", names)
	}
	alerts, err := os.ReadFile(root + "config/monitoring/alerts.yaml")
	must(t, err)
	if diff := cmp.Diff(objects(t, string(alerts))["/"].Object, got["PrometheusRule/ringstore"].Object["spec"]); diff != "" {
		t.Errorf("the rules differ:\n%s", diff)
	}
	want, err := os.ReadFile(root + "config/monitoring/dashboard.json")
	must(t, err)
	dashboard, _, err := unstructured.NestedString(got["ConfigMap/ringstore-dashboard"].Object, "data", "ringstore.json")
	if must(t, err); strings.TrimSpace(dashboard) != strings.TrimSpace(string(want)) {
		t.Errorf("the dashboard differs:\n%s", dashboard)
	}
}

func TestMistakenValuesAreRefused(t *testing.T) {
	offline(t).run("helm lint --strict " + chart)
	// Either mistake would otherwise give the operator the whole cluster.
	for _, value := range []string{"namespace={a}", "namespaces={}"} {
		if _, err := offline(t).try("helm template " + chart + " --set " + value); err == nil || !strings.Contains(err.Error(), "schema") {
			t.Errorf("--set %s: got %v", value, err)
		}
	}
}
