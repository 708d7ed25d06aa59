// Command ringstore runs a ring's agent and gateway, and the tools around them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := newRootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "ringstore:", err)
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "ringstore",
		Short:         "An erasure-coded, S3-compatible object store that heals itself",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(newPlanCommand(), newAgentCommand(), newGatewayCommand(), newDevCommand(), newDemoCommand())
	root.AddCommand(newLostCommand(), newReviveCommand(), newRecoverCommand())
	return root
}
