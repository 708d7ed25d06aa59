// Command kubectl-ringstore is the kubectl plugin for RingStore.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	_ "k8s.io/client-go/plugin/pkg/client/auth" // Any kubeconfig that kubectl takes.
	"k8s.io/klog/v2"

	"ringstore.io/ringstore/internal/plugin"
)

// completer is the program that kubectl asks to complete the plugin's arguments: a link to this one.
const completer = "kubectl_complete-ringstore"

func main() {
	klog.SetLogger(logr.Discard()) // The commands report errors in their own words.
	command := plugin.NewCommand()
	if filepath.Base(os.Args[0]) == completer {
		command.SetArgs(append([]string{cobra.ShellCompRequestCmd}, os.Args[1:]...))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := command.ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}
