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
	podPort     int32
	output      format
	out, errOut io.Writer
	// connected returns what to tell a person.
	connected func(ctx context.Context, endpoint, pod string) string
}

func (o *options) portForwardCommand() *cobra.Command {
	f := &forwarder{podPort: children.S3Port}
	f.connected = func(_ context.Context, endpoint, pod string) string {
		return fmt.Sprintf("Forwarding %s to %s. For the keys, in another shell:\n  eval \"$(kubectl ringstore credentials %s -n %s --endpoint %s)\"\n",
			endpoint, pod, f.ring.Name, f.namespace, endpoint)
	}
	cmd := o.forwardingCommand(f, "port-forward [RING]", "Serve a ring's S3 on a local port, moving to another member when one goes")
	cmd.Example = "  kubectl ringstore port-forward demo --port 9000"
	return cmd
}

func (o *options) forwardingCommand(f *forwarder, use, short string) *cobra.Command {
	cmd := &cobra.Command{
		Use:               use,
		Short:             short,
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
	cmd.Flags().Uint16Var(&f.port, "port", uint16(f.podPort), "Local port to listen on; 0 for any free one")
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
	t, pod, err := f.reach(ctx, f.ring, f.host, f.port, f.podPort)
	if err != nil {
		return nil, err
	}
	f.port = t.port
	return t, f.announce(ctx, t, pod)
}

// reach opens a tunnel to a port of some pod that serves it, and names it.
func (c *cluster) reach(ctx context.Context, ring *v1alpha1.RingStore, host string, port uint16, podPort int32) (*tunnel, string, error) {
	if podPort == children.ConsolePort && !ring.Spec.Console.Enabled {
		return nil, "", noConsole(ring)
	}
	pods, err := c.pods(ctx, ring.Name)
	if err != nil {
		return nil, "", err
	}
	err = fmt.Errorf("no pod of the ring %s is ready: see kubectl ringstore status", ring.Name)
	candidates := slices.DeleteFunc(slices.Clone(pods), func(pod corev1.Pod) bool { return !serves(&pod) })
	if podPort == children.ConsolePort && len(candidates) == 0 {
		// No pod is ready in a ring with no quorum, which is when its page matters most.
		candidates = slices.DeleteFunc(pods, func(pod corev1.Pod) bool { return pod.Status.Phase != corev1.PodRunning })
	}
	for _, pod := range candidates {
		if podPort == children.ConsolePort && !hasConsole(&pod) {
			err = fmt.Errorf("no pod of the ring %s has restarted with the console yet: see kubectl ringstore status", ring.Name)
			continue
		}
		var t *tunnel
		if t, err = c.openTunnel(ctx, host, port, pod.Name, int(podPort)); err == nil {
			return t, pod.Name, nil
		}
	}
	return nil, "", err
}

func endpointOf(ring *v1alpha1.RingStore, t *tunnel) string {
	if ring.Spec.TLS != nil {
		return "https://" + t.address()
	}
	return "http://" + t.address()
}

func serves(pod *corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

func (f *forwarder) announce(ctx context.Context, t *tunnel, pod string) error {
	endpoint := endpointOf(f.ring, t)
	if f.output == formatYAML {
		fmt.Fprintln(f.out, "---")
	}
	return f.output.print(f.out, forwarding{endpoint, pod}, f.connected(ctx, endpoint, pod))
}
