package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"sigs.k8s.io/yaml"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/manifest"
)

func newDevCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "dev",
		Short: "Run a ring on this machine, without Kubernetes",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	for _, sub := range []*cobra.Command{
		newDevUpCommand(&dir),
		newDevMemberCommand(&dir, "stop", "Kill a member, and leave it down", dev.Client.StopMember),
		newDevMemberCommand(&dir, "start", "Start a member on whatever its folder holds, or on nothing", dev.Client.StartMember),
		newDevStatusCommand(&dir),
	} {
		sub.Args = cobra.NoArgs
		sub.Flags().StringVar(&dir, "dir", "", "the ring's `folder`; member i keeps its volume in member-i")
		cobra.CheckErr(sub.MarkFlagRequired("dir"))
		command.AddCommand(sub)
	}
	command.AddCommand(&cobra.Command{
		Use:    "watchdog",
		Hidden: true,
		RunE:   func(*cobra.Command, []string) error { return dev.Watch() },
	})
	return command
}

func newDevUpCommand(dir *string) *cobra.Command {
	var path string
	var options dev.Options
	command := &cobra.Command{
		Use:   "up -f MANIFEST --dir FOLDER",
		Short: "Run a manifest's ring in the foreground",
		Long: `Run a manifest's ring in the foreground, as agent and gateway processes on 127.0.0.1,
until SIGTERM or Ctrl-C. Once it serves, it prints the address of its web console, and
FOLDER/env holds the settings for an S3 client.
Run it again to get the same data back, or with a changed manifest to reshape the ring.`,
		Example: "  ringstore dev up -f config/samples/ringstore.yaml --dir /tmp/ring --port 9000",
		RunE: func(command *cobra.Command, _ []string) error {
			resource, err := manifest.ReadFile(path)
			if err != nil {
				return err
			}
			options.Dir, options.Log = dev.Dir(*dir), slog.New(slog.NewTextHandler(command.ErrOrStderr(), nil))
			if resource.Spec.TLS != nil && options.TLSDir == "" {
				options.Log.Warn("serving plain HTTP, since spec.tls names a Secret of a cluster: pass --tls-dir for HTTPS")
			}
			ring, err := dev.Start(resource, options)
			if err != nil {
				return err
			}
			<-command.Context().Done()
			return ring.Close()
		},
	}
	flags := command.Flags()
	flags.StringVarP(&path, "filename", "f", "", "the `manifest` with the RingStore, or - for standard input")
	flags.IntVar((*int)(&options.Ports), "port", 9000, "the first of 100 ports; member i serves S3 on this plus i, and the console is on this plus 96")
	flags.StringVar(&options.TLSDir, "tls-dir", "", "serve HTTPS with the tls.crt and tls.key in this `folder`")
	flags.StringArrayVar(&options.Domains, "domain", nil, "also serve buckets as BUCKET.`DOMAIN`; may be repeated")
	cobra.CheckErr(command.MarkFlagRequired("filename"))
	return command
}

func newDevMemberCommand(dir *string, verb, short string, act func(dev.Client, context.Context, int) error) *cobra.Command {
	var member int
	command := &cobra.Command{
		Use:   verb + " --dir FOLDER --member I",
		Short: short,
		RunE: func(command *cobra.Command, _ []string) error {
			return act(dev.Client{Dir: dev.Dir(*dir)}, command.Context(), member)
		},
	}
	command.Flags().IntVar(&member, "member", 0, "the member's `ordinal`, from 0")
	cobra.CheckErr(command.MarkFlagRequired("member"))
	return command
}

func newDevStatusCommand(dir *string) *cobra.Command {
	var format string
	command := &cobra.Command{
		Use:   "status --dir FOLDER",
		Short: "Show the ring's status as of now",
		RunE: func(command *cobra.Command, _ []string) error {
			write, known := statusWriters[format]
			if !known {
				return fmt.Errorf("unknown output format %q: use json or yaml", format)
			}
			status, err := dev.Client{Dir: dev.Dir(*dir)}.Status(command.Context())
			if err != nil {
				return err
			}
			return write(command.OutOrStdout(), status)
		},
	}
	command.Flags().StringVarP(&format, "output", "o", "", "json or yaml, for the RingStore's status object")
	return command
}

var statusWriters = map[string]func(io.Writer, v1alpha1.RingStoreStatus) error{
	"": writeStatusTables,
	"json": func(w io.Writer, status v1alpha1.RingStoreStatus) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(status)
	},
	"yaml": func(w io.Writer, status v1alpha1.RingStoreStatus) error {
		encoded, err := yaml.Marshal(status)
		if err == nil {
			_, err = w.Write(encoded)
		}
		return err
	},
}

func writeStatusTables(w io.Writer, status v1alpha1.RingStoreStatus) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MEMBER\tSUCCESSOR\tSTATE\tMESSAGE")
	for _, member := range status.Members {
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\n", member.Ordinal, member.Successor, member.State, member.Message)
	}
	fmt.Fprintln(table, "\nCONDITION\tSTATUS\tREASON\tMESSAGE")
	for _, condition := range status.Conditions {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", condition.Type, condition.Status, condition.Reason, condition.Message)
	}
	fmt.Fprintf(table, "\nMembers that may be lost: %d now, %d when whole. Space used: %d%%.\n",
		status.RemainingTolerance, status.FaultTolerance, status.UsedPercent)
	if status.FeatureLevel > 0 {
		fmt.Fprintf(table, "Feature level: %d.\n", status.FeatureLevel)
	}
	writeRepair(table, "Last repair", status.LastRepair)
	writeRepair(table, "Last rebuild", status.LastRebuild)
	return table.Flush()
}

func writeRepair(w io.Writer, label string, repair *v1alpha1.RepairResult) {
	if repair != nil {
		fmt.Fprintf(w, "%s: member %d, %d bytes restored and %d moved in %ds.\n",
			label, repair.Member, repair.BytesRestored, repair.BytesMoved, repair.Seconds)
	}
}
