package plugin

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/controllers/children"
)

// completionTimeout keeps an unreachable cluster from freezing the shell.
const completionTimeout = 5 * time.Second

type lister func(context.Context, *cluster) ([]string, error)

func completeFlag(cmd *cobra.Command, flag string, complete cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(flag, complete); err != nil {
		panic(err) // The flag is misspelled.
	}
}

func (o *options) completer(list lister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		c, err := connect(o.kubeconfig)
		if err != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		names, err := list(ctx, c)
		if err != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

// argumentCompleter completes a command's one argument.
func (o *options) argumentCompleter(list lister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return o.completer(list)(cmd, args, prefix)
	}
}

func (o *options) completeContexts(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	config, err := o.kubeconfig.RawConfig()
	if err != nil {
		return nil, cobra.ShellCompDirectiveError
	}
	return slices.Sorted(maps.Keys(config.Contexts)), cobra.ShellCompDirectiveNoFileComp
}

func namespaceNames(ctx context.Context, c *cluster) ([]string, error) {
	var list corev1.NamespaceList
	err := c.core.Get().Resource("namespaces").Do(ctx).Into(&list)
	return namesOf(list.Items), err
}

func ringNames(ctx context.Context, c *cluster) ([]string, error) {
	rings, err := c.rings(ctx)
	return namesOf(rings), err
}

func bucketNames(ctx context.Context, c *cluster) ([]string, error) {
	buckets, err := c.ringBuckets(ctx)
	return namesOf(buckets), err
}

func memberNames(ctx context.Context, c *cluster) ([]string, error) {
	rings, err := c.rings(ctx)
	var names []string
	for _, ring := range rings {
		for _, member := range ring.Status.Members {
			names = append(names, children.PodName(ring.Name, int(member.Ordinal)))
		}
	}
	return names, err
}
