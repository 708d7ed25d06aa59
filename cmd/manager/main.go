// Manager is the RingStore operator.
package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"ringstore.io/ringstore/controllers"
)

func main() {
	if command().ExecuteContext(ctrl.SetupSignalHandler()) != nil {
		os.Exit(1)
	}
}

func command() *cobra.Command {
	var options controllers.Options
	base := ctrl.Options{LeaderElectionID: "ringstore-manager", LeaderElectionReleaseOnCancel: true}
	cmd := &cobra.Command{
		Use:          "manager --ring-image IMAGE",
		Short:        "Run the RingStore operator",
		Long:         "Run the RingStore operator. Outside a cluster, it uses the kubeconfig in $KUBECONFIG or ~/.kube/config.",
		Args:         cobra.NoArgs,
		SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Pods.Image == "" {
				return errors.New("--ring-image is required: name the image that holds /ringstore")
			}
			logger := logr.FromSlogHandler(slog.NewJSONHandler(os.Stderr, nil))
			ctrl.SetLogger(logger)
			klog.SetLogger(logger)
			base.LeaderElectionNamespace = options.OwnNamespace
			mgr, err := newManager(base, options)
			if err != nil {
				return err
			}
			return mgr.Start(cmd.Context())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Pods.Image, "ring-image", "", "image for rings that set no spec.image")
	flags.Int64Var(&options.Pods.FSGroup, "ring-fs-group", 65532, "group that owns the rings' volumes; 0 where the cluster assigns one, as OpenShift does")
	flags.StringSliceVar(&options.Namespaces, "namespaces", nil, "comma-separated namespaces to serve (default all)")
	flags.StringVar(&options.OwnNamespace, "own-namespace", "ringstore-system", "namespace of the operator, for its lease and the rings' network policies")
	flags.BoolVar(&base.LeaderElection, "leader-elect", false, "act only while holding a lease, so that several replicas can run")
	flags.StringVar(&base.Metrics.BindAddress, "metrics-bind-address", ":8080", "address of /metrics; 0 for none")
	flags.StringVar(&base.HealthProbeBindAddress, "health-probe-bind-address", ":8081", "address of /healthz and /readyz; 0 for none")
	return cmd
}

func newManager(base ctrl.Options, options controllers.Options) (ctrl.Manager, error) {
	config, err := ctrl.GetConfig()
	if err != nil {
		return nil, fmt.Errorf("find the cluster: %w", err)
	}
	mgr, err := controllers.NewManager(config, base, options)
	if err != nil {
		return nil, fmt.Errorf("set up the operator: %w", err)
	}
	return mgr, errors.Join(
		metrics.Registry.Register(controllers.Metrics{Rings: mgr.GetCache()}),
		metrics.Registry.Register(controllers.BucketMetrics{Buckets: mgr.GetCache()}),
		metrics.Registry.Register(controllers.UserMetrics{Users: mgr.GetCache()}),
		mgr.AddHealthzCheck("ping", healthz.Ping),
		mgr.AddReadyzCheck("ping", healthz.Ping),
	)
}
