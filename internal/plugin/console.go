package plugin

import (
	"context"
	"fmt"
	"os/exec"
	"runtime"
	"slices"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

func (o *options) consoleCommand() *cobra.Command {
	f := &forwarder{podPort: children.ConsolePort}
	var browse bool
	f.connected = func(ctx context.Context, endpoint, pod string) string {
		if browse && f.output == formatText {
			browse = false
			openBrowser(ctx, endpoint)
		}
		return fmt.Sprintf("The console is at %s, through %s, until Ctrl-C. Sign in with any key. For the root key, in another shell:\n"+
			"  kubectl ringstore credentials %s -n %s\n", endpoint, pod, f.ring.Name, f.namespace)
	}
	cmd := o.forwardingCommand(f, "console [RING]", "Open a ring's web console, moving to another member when one goes")
	cmd.Example = "  kubectl ringstore console demo"
	cmd.Flags().BoolVar(&browse, "browser", true, "Open the console in the default browser")
	return cmd
}

// openBrowser may fail unseen, since the address is printed too.
func openBrowser(ctx context.Context, address string) {
	opener := "xdg-open"
	if runtime.GOOS == "darwin" {
		opener = "open"
	}
	// The browser outlives the forwarding.
	go func() { _ = exec.CommandContext(context.WithoutCancel(ctx), opener, address).Run() }()
}

func noConsole(ring *v1alpha1.RingStore) error {
	return fmt.Errorf("the ring %s has no console. This turns it on, and restarts one member at a time:\n"+
		"  kubectl patch ringstore %[1]s -n %s --type merge -p 'spec: {console: {enabled: true}}'", ring.Name, ring.Namespace)
}

func hasConsole(pod *corev1.Pod) bool {
	return slices.ContainsFunc(pod.Spec.Containers, func(c corev1.Container) bool {
		return slices.ContainsFunc(c.Ports, func(port corev1.ContainerPort) bool { return port.Name == children.ConsolePortName })
	})
}
