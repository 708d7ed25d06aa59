package controllers_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/go-logr/logr"
	rbacv1 "k8s.io/api/rbac/v1"
	storagev1 "k8s.io/api/storage/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
)

// One API server serves every test. Each test has a namespace, nodes and an operator of its own.
var (
	adminConfig *rest.Config
	admin       client.WithWatch
	// informed reads from a cache, as the controllers of a real cluster do.
	informed client.Reader
	// operatorUser has the rights of config/rbac/role.yaml, and no others but those of every ServiceAccount.
	operatorUser *envtest.AuthenticatedUser
)

// The storage classes of the simulated cluster.
const (
	localClass    = "local"
	portableClass = "portable"
	zonalClass    = "zonal"
	staticClass   = "static"
)

func TestMain(m *testing.M) {
	log.SetLogger(logr.Discard())
	// These tests wait far more than they compute.
	err := flag.Set("test.parallel", "6")
	env := &envtest.Environment{
		CRDDirectoryPaths:     []string{"../config/crd/bases"},
		CRDs:                  []*apiextensionsv1.CustomResourceDefinition{podMonitorKind()},
		ErrorIfCRDPathMissing: true,
	}
	env.ControlPlaneStartTimeout, env.CRDInstallOptions.MaxTime = patience, patience
	env.ControlPlane.GetAPIServer().Configure().
		Append("enable-admission-plugins", "OwnerReferencesPermissionEnforcement").
		Set("service-cluster-ip-range", "10.0.0.0/16")
	ctx, cancel := context.WithCancel(context.Background())
	code := 1
	if err = errors.Join(err, startAPIServer(ctx, env)); err == nil {
		code = m.Run()
	}
	cancel()
	if err = errors.Join(err, env.Stop()); err != nil {
		fmt.Fprintln(os.Stderr, "API server (make test provides it):", err)
		code = 1
	}
	os.Exit(code)
}

func startAPIServer(ctx context.Context, env *envtest.Environment) error {
	if err := errors.Join(v1alpha1.AddToScheme(scheme.Scheme), apiextensionsv1.AddToScheme(scheme.Scheme)); err != nil {
		return err
	}
	config, err := env.Start()
	if err != nil {
		return err
	}
	adminConfig = config
	if admin, err = client.NewWithWatch(config, client.Options{}); err != nil {
		return err
	}
	informers, err := cache.New(config, cache.Options{DefaultTransform: cache.TransformStripManagedFields()})
	if err != nil {
		return err
	}
	go func() { _ = informers.Start(ctx) }()
	informers.WaitForCacheSync(ctx)
	informed = informers
	if operatorUser, err = env.AddUser(envtest.User{Name: "operator", Groups: []string{"system:serviceaccounts"}}, nil); err != nil {
		return err
	}
	return errors.Join(grantRole(ctx),
		admin.Create(ctx, &storagev1.StorageClass{ObjectMeta: metav1.ObjectMeta{Name: zonalClass}, Provisioner: "test"}),
		admin.Create(ctx, &storagev1.StorageClass{ObjectMeta: metav1.ObjectMeta{Name: staticClass}, Provisioner: "kubernetes.io/no-provisioner"}),
		admin.Create(ctx, &storagev1.StorageClass{ObjectMeta: metav1.ObjectMeta{Name: localClass}, Provisioner: "test"}),
		admin.Create(ctx, &storagev1.StorageClass{ObjectMeta: metav1.ObjectMeta{Name: portableClass}, Provisioner: "test", AllowVolumeExpansion: new(true)}))
}

// readConfig decodes the object of a kind from a file under config/.
func readConfig(path, kind string, into client.Object) error {
	manifest, err := os.ReadFile("../config/" + path)
	if err != nil {
		return err
	}
	for document := range strings.SplitSeq(string(manifest), "---\n") {
		if strings.Contains(document, "\nkind: "+kind+"\n") {
			return yaml.UnmarshalStrict([]byte(document), into)
		}
	}
	return fmt.Errorf("config/%s has no %s", path, kind)
}

func grantRole(ctx context.Context) error {
	role := &rbacv1.ClusterRole{}
	if err := readConfig("rbac/role.yaml", "ClusterRole", role); err != nil {
		return err
	}
	return errors.Join(admin.Create(ctx, role), admin.Create(ctx, &rbacv1.ClusterRoleBinding{
		ObjectMeta: metav1.ObjectMeta{Name: role.Name},
		RoleRef:    rbacv1.RoleRef{Kind: "ClusterRole", Name: role.Name},
		Subjects:   []rbacv1.Subject{{Kind: rbacv1.UserKind, Name: "operator"}},
	}))
}

func podMonitorKind() *apiextensionsv1.CustomResourceDefinition {
	anything := &apiextensionsv1.JSONSchemaProps{Type: "object", XPreserveUnknownFields: new(true)}
	return &apiextensionsv1.CustomResourceDefinition{
		ObjectMeta: metav1.ObjectMeta{Name: "podmonitors.monitoring.coreos.com"},
		Spec: apiextensionsv1.CustomResourceDefinitionSpec{
			Group: "monitoring.coreos.com",
			Scope: apiextensionsv1.NamespaceScoped,
			Names: apiextensionsv1.CustomResourceDefinitionNames{Plural: "podmonitors", Kind: "PodMonitor"},
			Versions: []apiextensionsv1.CustomResourceDefinitionVersion{
				{Name: "v1", Served: true, Storage: true, Schema: &apiextensionsv1.CustomResourceValidation{OpenAPIV3Schema: anything}},
			},
		},
	}
}
