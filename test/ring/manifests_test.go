package ring

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/dynamic"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/manifest"
)

// ringManifest returns a valid manifest, but for the fields of spec that are given in flow style.
func ringManifest(t *testing.T, name, fields string) string {
	t.Helper()
	spec := map[string]any{"members": 4, "alpha": 2, "dataSymbols": 5, "storage": map[string]string{"size": "10Gi"}}
	var changes map[string]any
	must(t, yaml.Unmarshal([]byte("{"+fields+"}"), &changes))
	maps.Copy(spec, changes)
	text, err := yaml.Marshal(map[string]any{
		"apiVersion": "ringstore.io/v1alpha1", "kind": "RingStore", "metadata": map[string]string{"name": name}, "spec": spec,
	})
	must(t, err)
	return string(text)
}

type apiServer struct{ client *dynamic.DynamicClient }

// apply creates or replaces an object, as strict about unknown fields as kubectl is.
func (s apiServer) apply(t *testing.T, text string, dryRun ...string) (*unstructured.Unstructured, error) {
	t.Helper()
	var object unstructured.Unstructured
	must(t, yaml.Unmarshal([]byte(text), &object))
	objects := s.client.Resource(v1alpha1.GroupVersion.WithResource(strings.ToLower(object.GetKind()) + "s")).Namespace("default")
	stored, err := objects.Get(t.Context(), object.GetName(), metav1.GetOptions{})
	if err != nil {
		return objects.Create(t.Context(), &object, metav1.CreateOptions{FieldValidation: metav1.FieldValidationStrict, DryRun: dryRun})
	}
	object.SetResourceVersion(stored.GetResourceVersion())
	return objects.Update(t.Context(), &object, metav1.UpdateOptions{FieldValidation: metav1.FieldValidationStrict, DryRun: dryRun})
}

func TestManifestsAreJudgedAlikeByTheAPIServerAndDev(t *testing.T) {
	log.SetLogger(logr.Discard())
	t.Parallel()
	if os.Getenv("KUBEBUILDER_ASSETS") == "" {
		t.Fatal(`KUBEBUILDER_ASSETS must name a folder with kube-apiserver and etcd: run "make test"`)
	}
	environment := envtest.Environment{
		CRDDirectoryPaths: []string{"../../config/crd/bases"}, ErrorIfCRDPathMissing: true,
		ControlPlaneStartTimeout: 2 * time.Minute, ControlPlaneStopTimeout: time.Minute, UseExistingCluster: new(false),
		CRDInstallOptions: envtest.CRDInstallOptions{MaxTime: time.Minute},
	}
	t.Cleanup(func() { must(t, environment.Stop()) })
	config, err := environment.Start()
	must(t, err)
	server := apiServer{dynamic.NewForConfigOrDie(config)}

	t.Run("bad manifests", server.testRefusals)
	t.Run("good manifests", server.testDefaults)
	t.Run("edits", server.testEdits)
	t.Run("buckets", server.testBuckets)
}

func (s apiServer) testRefusals(t *testing.T) {
	causes := map[string]string{
		ringManifest(t, strings.Repeat("a", 53), ""): "the name has 53 characters, too long for the labels of its pods: use at most 52",
		ringManifest(t, "my.ring", ""):               "the name must suit a Service",
		ringManifest(t, "1st", ""):                   "the name must suit a Service",
	}
	for fields, cause := range map[string]string{
		"members: 2, dataSymbols: 2":                 "too few members to repair a lost one and keep the index's quorum: use 3 or more",
		"members: 0":                                 "use 3 or more",
		"members: 33":                                "use 32 or fewer",
		"members: 3":                                 "too few members to repair a lost one: 3 members with alpha 2 cannot rebuild dataSymbols 5; use dataSymbols 4 or less, or members 4 or more",
		"dataSymbols: 2147483647":                    "use dataSymbols 6 or less with this alpha",
		"alpha: 64, dataSymbols: 200":                "use dataSymbols 192 or less with this alpha",
		"alpha: 6":                                   "alpha 6 is more than dataSymbols 5, which only wastes space: use alpha 5 or less",
		"alpha: 0":                                   "must keep a symbol of each stripe: use 1 or more",
		"dataSymbols: -1":                            "must hold a symbol of data: use 1 or more",
		"members: 30, alpha: 9, dataSymbols: 20":     "30 members with alpha 9 exceed it: use alpha 8 or less",
		"members: 4294967300":                        "members",
		"members: four":                              "members",
		"members: null":                              "spec.members: Required value",
		"n: 4":                                       `unknown field "spec.false"`,
		"Alpha: 2":                                   `unknown field "spec.Alpha"`,
		"code: mds":                                  `supported values: "ED", "MDS"`,
		"code: ''":                                   `supported values: "ED", "MDS"`,
		"readPath: Fast":                             `supported values: "Ring", "Direct"`,
		"storage: {}":                                "spec.storage.size: Required value",
		"storage: {size: 10GB}":                      "must be a size from 1Mi to 1Pi, such as 10Gi",
		"storage: {size: 10}":                        "must be a size from 1Mi to 1Pi",
		"storage: {size: 500m}":                      "must be a size from 1Mi to 1Pi",
		"storage: {size: -1Gi}":                      "must be a size from 1Mi to 1Pi",
		"storage: {size: 9Ei}":                       "must be a size from 1Mi to 1Pi",
		"storage: {size: '1e999999999'}":             "must be a size from 1Mi to 1Pi",
		"scrub: {interval: 7d}":                      "a duration from 1s to 87600h in the units h, m and s, such as 168h",
		"uploads: {expireAfter: 9999999999h}":        "a duration from 1s to 87600h",
		"repair: {replaceAfter: -5m}":                "a duration from 1s to 87600h",
		"repair: {deletedNodeGrace: 1d}":             "a duration from 1s to 87600h",
		"repair: {replaceAfter: 600}":                "spec.repair.replaceAfter",
		"repair: {maxBytesPerSecond: 50m}":           "must be 0 or a number of bytes from 1k to 1Pi",
		"resources: {agent: {limits: {cpu: '1e.'}}}": "must be a quantity of 0 or more, such as 500m",
		"resources: {gateway: {requests: {memory: -1}}}": "must be a quantity of 0 or more, such as 512Mi",
		"members: 129, width: 4":                         "up to 128 with a width",
		"width: 0":                                       "a blob spans from 3 to 32 members",
		"members: 40, width: 33":                         "a blob spans from 3 to 32 members",
		"width: 5":                                       "use width 4 or less, or members 5 or more",
		"members: 12, width: 3":                          "width 3 with alpha 2 cannot rebuild dataSymbols 5; use dataSymbols 4 or less, or width 4 or more",
		"members: 40, width: 30, alpha: 9, dataSymbols: 20":                  "width 30 with alpha 9 exceeds it",
		"placement: {spread: PerDisk}":                                       "PerDisk needs a width",
		"storage: {size: 1Gi, members: [{size: 2Gi}]}":                       "spec.storage.members[0].ordinal: Required value",
		"storage: {size: 1Gi, members: [{ordinal: 128}]}":                    "spec.storage.members[0].ordinal",
		"storage: {size: 1Gi, members: [{ordinal: 1, size: '1e999999999'}]}": "must be a size from 1Mi to 1Pi",
		"storage: {size: 1Gi, members: [{ordinal: 1}, {ordinal: 1}]}":        "Duplicate value",
		"encryption: {secretName: A_b}":                                      "must be an object's name",
		"tls: {}":                                                            "spec.tls.secretName: Required value",
		"tls: {secretName: other/secret}":                                    "must be an object's name",
		"service: {domains: ['*.s3.test']}":                                  "with no scheme, port or wildcard",
	} {
		causes[ringManifest(t, "demo", fields)] = cause
	}
	for text, cause := range causes {
		if _, err := s.apply(t, text, metav1.DryRunAll); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the API server gave %v, want %q, for\n%s", err, cause, text)
		}
		path := filepath.Join(t.TempDir(), "ring.yaml")
		must(t, os.WriteFile(path, []byte(text), 0o600))
		// Port 0 is refused too, so that a manifest that passes by mistake starts nothing.
		expectRefusal(t, cause, "dev", "up", "-f", path, "--dir", t.TempDir(), "--port", "0")
	}
}

func (s apiServer) testDefaults(t *testing.T) {
	texts := []string{ringManifest(t, strings.Repeat("a", 52), "")}
	for _, fields := range []string{
		"members: 32, alpha: 8, dataSymbols: 248, code: MDS",
		"members: 3, alpha: 1, dataSymbols: 1, code: null",
		"members: 128, width: 4, placement: {spread: PerDisk}, storage: {size: 1Ti, members: [{ordinal: 7, size: 4Ti, storageClassName: large}]}",
		"storage: {size: 1.5Gi, storageClassName: '', whenDeleted: Delete}",
		"storage: {size: 1073741824}, repair: {maxBytesPerSecond: 0, paused: true}",
		"repair: {replaceAfter: 1h30m, maxBytesPerSecond: 50Mi}, scrub: {interval: '0'}, uploads: {expireAfter: 1500ms}",
		"resources: {agent: {requests: {cpu: '0.5', memory: '1e9'}, limits: {cpu: 2}}}, service: {domains: [s3.test]}",
		"placement: {tolerations: [{operator: Exists}]}, networkPolicy: {enabled: true, clients: [{podSelector: {}}]}",
	} {
		texts = append(texts, ringManifest(t, "demo", fields))
	}
	samples, err := filepath.Glob("../../config/samples/ringstore*.yaml")
	must(t, err)
	for _, path := range samples {
		text, err := os.ReadFile(path)
		must(t, err)
		texts = append(texts, string(text))
	}
	for _, text := range texts {
		local, err := manifest.Read(strings.NewReader(text))
		must(t, err)
		admitted, err := s.apply(t, text, metav1.DryRunAll)
		must(t, err)
		var stored v1alpha1.RingStore
		must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(admitted.Object, &stored))
		if !equality.Semantic.DeepEqual(stored.Spec, local.Spec) {
			t.Errorf("the API server has\n%+v\nand dev has\n%+v", stored.Spec, local.Spec)
		}
		// A typed client, such as the operator, writes values back in their canonical form.
		again, err := yaml.Marshal(local)
		must(t, err)
		_, err = s.apply(t, string(again), metav1.DryRunAll)
		must(t, err)
	}
}

func (s apiServer) testEdits(t *testing.T) {
	for i, test := range []struct{ from, to, cause string }{
		{"", "members: 6, alpha: 1, dataSymbols: 4, code: MDS", ""},
		{"", "storage: {size: 10240Mi}", ""},
		{"", "storage: {size: 21474836480}", ""},
		{"", "storage: {size: 10G}", "volumes cannot shrink: use 10Gi or more"},
		{"", "encryption: {enabled: true}", ""},
		{"encryption: {enabled: true}", "", "cannot be turned off"},
		{"encryption: {enabled: true}", "encryption: {enabled: false}", "cannot be turned off"},
		{"storage: {size: 2000000001}", "storage: {size: 1Gi}", "volumes cannot shrink: use 2000000001 or more"},
		{"", "storage: {size: 10Gi, storageClassName: fast}", "claims cannot change their storage class: leave it unset"},
		{"storage: {size: 1Gi, storageClassName: fast}", "", "claims cannot change their storage class: keep fast"},
	} {
		from, to := ringManifest(t, fmt.Sprint("edit-", i), test.from), ringManifest(t, fmt.Sprint("edit-", i), test.to)
		_, err := s.apply(t, from)
		must(t, err)
		_, fromServer := s.apply(t, to)
		old, err := manifest.Read(strings.NewReader(from))
		must(t, err)
		next, err := manifest.Read(strings.NewReader(to))
		must(t, err)
		for judge, err := range map[string]error{"the API server": fromServer, "dev": manifest.CheckUpdate(old.Spec, next.Spec)} {
			if !hasCause(err, test.cause) {
				t.Errorf("from {%s} to {%s}, %s gave %v, want %q", test.from, test.to, judge, err, test.cause)
			}
		}
	}
}

func (s apiServer) testBuckets(t *testing.T) {
	sample, err := os.ReadFile("../../config/samples/ringbucket.yaml")
	must(t, err)
	_, err = s.apply(t, string(sample))
	must(t, err)
	for _, test := range []struct{ name, spec, cause string }{
		{"backups", "ringName: demo, access: ReadOnly", ""},
		{"backups", "ringName: other", "cannot be changed"},
		{"backups", "ringName: demo, bucketName: other", "cannot be changed"},
		{"db", "ringName: demo", "set spec.bucketName"},
		{"db", "ringName: demo, bucketName: my.db", ""},
		{"logs", "ringName: demo, bucketName: 10.0.0.1", "not an IP address"},
		{"logs", "ringName: demo, quota: 5GB", "must be a size from 1k to 1Pi"},
		{"logs", "ringName: demo, versioning: false, keepOldVersionsDays: 7", "need versioning"},
		{"logs", "ringName: demo, objectLock: {mode: Compliance}", "spec.objectLock.days: Required value"},
	} {
		text := fmt.Sprintf("{apiVersion: ringstore.io/v1alpha1, kind: RingBucket, metadata: {name: %s}, spec: {%s}}", test.name, test.spec)
		if _, err := s.apply(t, text, metav1.DryRunAll); !hasCause(err, test.cause) {
			t.Errorf("%s gave %v, want %q", text, err, test.cause)
		}
	}
}
