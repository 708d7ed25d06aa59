package plugin

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/pace"
)

// forwarding is what port-forward prints each time that it connects.
type forwarding struct {
	Endpoint string `json:"endpoint"`
	Pod      string `json:"pod"`
}

// forwarder keeps a local port leading to some member that serves.
type forwarder struct {
	*cluster
	ring        *v1alpha1.RingStore
	host        string
	port        uint16
	output      format
	out, errOut io.Writer
}

func (o *options) portForwardCommand() *cobra.Command {
	var f forwarder
	cmd := &cobra.Command{
		Use:               "port-forward [RING]",
		Short:             "Serve a ring's S3 on a local port, moving to another member when one goes",
		Example:           "  kubectl ringstore port-forward demo --port 9000",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: o.argumentCompleter(ringNames),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if f.cluster, f.ring, err = o.findRing(cmd.Context(), args); err != nil {
				return err
			}
			f.out, f.errOut = cmd.OutOrStdout(), cmd.ErrOrStderr()
			if err := f.run(cmd.Context()); cmd.Context().Err() == nil {
				return err
			}
			return nil
		},
	}
	addFormatFlag(cmd, &f.output)
	cmd.Flags().StringVar(&f.host, "address", loopback, "Local IP address to listen on")
	cmd.Flags().Uint16Var(&f.port, "port", children.S3Port, "Local port to listen on; 0 for any free one")
	return cmd
}

// run fails if it cannot connect at first. Later it keeps trying, since the ring heals.
func (f *forwarder) run(ctx context.Context) error {
	if err := f.checkPort(); err != nil {
		return err
	}
	t, err := f.connect(ctx)
	if err != nil {
		return err
	}
	for {
		cause := <-t.ended
		if ctx.Err() != nil {
			return ctx.Err()
		}
		fmt.Fprintf(f.errOut, "The forwarding ended (%v); looking for a member that serves.\n", cause)
		for t = nil; t == nil; t, _ = f.connect(ctx) {
			if !pace.Pause(ctx, retryInterval) {
				return ctx.Err()
			}
		}
	}
}

// checkPort finds the cause that the forwarding library leaves out of its error.
func (f *forwarder) checkPort() error {
	listener, err := net.Listen("tcp", net.JoinHostPort(f.host, strconv.Itoa(int(f.port))))
	if err != nil {
		return fmt.Errorf("%w: choose another --port or --address", err)
	}
	return listener.Close()
}

func (f *forwarder) connect(ctx context.Context) (*tunnel, error) {
	pods, err := f.pods(ctx, f.ring.Name)
	if err != nil {
		return nil, err
	}
	err = fmt.Errorf("no pod of the ring %s is ready: see kubectl ringstore status", f.ring.Name)
	for _, pod := range pods {
		if !serves(&pod) {
			continue
		}
		var t *tunnel
		if t, err = f.openTunnel(ctx, f.host, f.port, pod.Name, children.S3Port); err == nil {
			f.port = t.port
			return t, f.announce(t, pod.Name)
		}
	}
	return nil, err
}

func serves(pod *corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

func (f *forwarder) announce(t *tunnel, pod string) error {
	endpoint := "http://" + t.address()
	if f.ring.Spec.TLS != nil {
		endpoint = "https://" + t.address()
	}
	if f.output == formatYAML {
		fmt.Fprintln(f.out, "---")
	}
	return f.output.print(f.out, forwarding{endpoint, pod}, fmt.Sprintf(
		"Forwarding %s to %s. For the keys, in another shell:\n  eval \"$(kubectl ringstore credentials %s -n %s --endpoint %s)\"\n",
		endpoint, pod, f.ring.Name, f.namespace, endpoint))
}
