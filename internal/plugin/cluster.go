package plugin

import (
	"context"
	"errors"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// cluster is one namespace of an API server. Plain REST clients need no discovery, so that
// completion is quick.
type cluster struct {
	config          *rest.Config
	namespace       string
	core, ringstore *rest.RESTClient
}

func connect(kubeconfig clientcmd.ClientConfig) (*cluster, error) {
	config, err := kubeconfig.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("no cluster is configured: set KUBECONFIG, or pass --kubeconfig")
	} else if err != nil {
		return nil, err
	}
	c := &cluster{config: config}
	if c.namespace, _, err = kubeconfig.Namespace(); err != nil {
		return nil, err
	}
	if c.core, err = restClient(*config, "/api", corev1.SchemeGroupVersion, corev1.AddToScheme); err != nil {
		return nil, err
	}
	c.ringstore, err = restClient(*config, "/apis", v1alpha1.GroupVersion, v1alpha1.AddToScheme)
	return c, err
}

func restClient(config rest.Config, path string, group schema.GroupVersion, register func(*runtime.Scheme) error) (*rest.RESTClient, error) {
	scheme := runtime.NewScheme()
	if err := register(scheme); err != nil {
		return nil, err
	}
	config.APIPath, config.GroupVersion = path, &group
	config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
	return rest.RESTClientFor(&config)
}

func (c *cluster) get(client *rest.RESTClient, resource string) *rest.Request {
	return client.Get().Namespace(c.namespace).Resource(resource)
}

// annotate returns a request that fails unless the ring is still as it was judged.
func (c *cluster) annotate(ring *v1alpha1.RingStore, key, value string) *rest.Request {
	patch := fmt.Appendf(nil, `{"metadata": {"resourceVersion": %q, "annotations": {%q: %q}}}`, ring.ResourceVersion, key, value)
	return c.ringstore.Patch("application/merge-patch+json").Namespace(c.namespace).Resource("ringstores").Name(ring.Name).Body(patch)
}

func (c *cluster) rings(ctx context.Context) ([]v1alpha1.RingStore, error) {
	var list v1alpha1.RingStoreList
	err := c.get(c.ringstore, "ringstores").Do(ctx).Into(&list)
	if apierrors.IsNotFound(err) {
		return nil, errors.New("the cluster does not know RingStores: install the operator")
	}
	return list.Items, err
}

func (c *cluster) ring(ctx context.Context, name string) (*v1alpha1.RingStore, error) {
	var ring v1alpha1.RingStore
	err := c.get(c.ringstore, "ringstores").Name(name).Do(ctx).Into(&ring)
	if apierrors.IsNotFound(err) {
		return nil, fmt.Errorf("namespace %s has no RingStore named %s", c.namespace, name)
	}
	return &ring, err
}

func (c *cluster) onlyRing(ctx context.Context) (*v1alpha1.RingStore, error) {
	rings, err := c.rings(ctx)
	switch {
	case err != nil:
		return nil, err
	case len(rings) == 0:
		return nil, fmt.Errorf("namespace %s has no RingStore", c.namespace)
	case len(rings) > 1:
		return nil, fmt.Errorf("namespace %s has %d RingStores: name one of %s", c.namespace, len(rings), strings.Join(namesOf(rings), ", "))
	}
	return &rings[0], nil
}

func (c *cluster) secret(ctx context.Context, name string) (map[string][]byte, error) {
	var secret corev1.Secret
	err := c.get(c.core, "secrets").Name(name).Do(ctx).Into(&secret)
	if apierrors.IsNotFound(err) {
		return nil, fmt.Errorf("the operator has not made the Secret %s yet", name)
	}
	return secret.Data, err
}

func (c *cluster) pods(ctx context.Context, ring string) ([]corev1.Pod, error) {
	var list corev1.PodList
	err := c.get(c.core, "pods").Param("labelSelector", labels.Set(children.Labels(ring)).String()).Do(ctx).Into(&list)
	return list.Items, err
}

func namesOf[T any, P interface {
	*T
	GetName() string
}](objects []T) []string {
	names := make([]string, len(objects))
	for i := range objects {
		names[i] = P(&objects[i]).GetName()
	}
	return names
}
