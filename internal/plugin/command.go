// Package plugin is "kubectl ringstore". It works through the API server alone, with the rights of
// whoever runs it.
package plugin

import (
	"context"

	"github.com/spf13/cobra"
	"k8s.io/client-go/tools/clientcmd"

	"ringstore.io/ringstore/api/v1alpha1"
)

// options is what all commands share.
type options struct {
	kubeconfig clientcmd.ClientConfig
}

// NewCommand returns the plugin's root command.
func NewCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "kubectl-ringstore",
		Short:         "See and look after the rings of a cluster",
		Long:          "See and look after the rings of a cluster. RING may be left out where the namespace has only one.",
		Annotations:   map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl ringstore"},
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	files, overrides := clientcmd.NewDefaultClientConfigLoadingRules(), &clientcmd.ConfigOverrides{}
	names := clientcmd.RecommendedConfigOverrideFlags("")
	names.ClusterOverrideFlags.APIServer.ShortName = "s"
	clientcmd.BindOverrideFlags(overrides, root.PersistentFlags(), names)
	root.PersistentFlags().StringVar(&files.ExplicitPath, "kubeconfig", "", "Path to the kubeconfig file to use")

	o := &options{clientcmd.NewNonInteractiveDeferredLoadingClientConfig(files, overrides)}
	completeFlag(root, "namespace", o.completer(namespaceNames))
	completeFlag(root, "context", o.completeContexts)
	root.AddCommand(o.statusCommand(), o.planCommand(), o.replaceCommand(), o.takeBackCommand(), o.scrubCommand(), o.credentialsCommand(), o.portForwardCommand(), o.restoreCommand(),
		o.consoleCommand())
	return root
}

// findRing connects, and reads the ring that args name, or else the namespace's only one.
func (o *options) findRing(ctx context.Context, args []string) (*cluster, *v1alpha1.RingStore, error) {
	c, err := connect(o.kubeconfig)
	if err != nil {
		return nil, nil, err
	}
	if len(args) == 0 {
		ring, err := c.onlyRing(ctx)
		return c, ring, err
	}
	ring, err := c.ring(ctx, args[0])
	return c, ring, err
}

// findMember is findRing for the ring of a member, with the member's ordinal.
func (o *options) findMember(ctx context.Context, member string) (*cluster, *v1alpha1.RingStore, int, error) {
	named, ordinal, err := parseMember(member)
	if err != nil {
		return nil, nil, 0, err
	}
	c, ring, err := o.findRing(ctx, named)
	return c, ring, ordinal, err
}
