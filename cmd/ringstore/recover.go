package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent/client"
)

func newRecoverCommand() *cobra.Command {
	var socket string
	var confirm bool
	command := &cobra.Command{
		Use:   "recover --socket PATH [--confirm]",
		Short: "Restart the index from one member's copy, after most volumes are gone for good",
		Long: "Says what restarting the index from this member's copy may lose. With --confirm, does it.\n" +
			"It refuses while the index has a quorum, or another member has a newer copy.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if socket == "" {
				return errors.New("recover needs --socket, the unix socket of a running agent")
			}
			agent := client.New(socket)
			defer agent.Close()
			recovery, err := agent.Recover(command.Context(), confirm)
			if err != nil {
				return err
			}
			_, err = fmt.Fprint(command.OutOrStdout(), describeRecovery(&recovery, confirm))
			return err
		},
	}
	command.Flags().StringVar(&socket, "socket", "", "the unix socket of the agent whose copy is to be kept")
	command.Flags().BoolVar(&confirm, "confirm", false, "recover; without it, nothing changes")
	return command
}

func describeRecovery(r *client.Recovery, done bool) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Of the index's %d voters, members %v are left. Member %d has the newest copy, with %d objects.\n",
		r.Voters, r.Survivors, r.Member, r.Objects)
	if r.Complete {
		text.WriteString("Every quorum included one of them, so no acknowledged change is missing.\n")
	} else {
		fmt.Fprintf(&text, "Changes acknowledged after %s may be missing: objects put since then\n"+
			"may be gone, and objects deleted or overwritten since then may be listed but unreadable.\n", r.Changed.Time().Format(time.RFC3339))
	}
	fmt.Fprintf(&text, "Members %v answer with their shards. From those alone, %d objects cannot be decoded.\n", r.Holders, r.Undecodable)
	if done {
		fmt.Fprintf(&text, "\nThe index is restarting from member %d. The others will take it afresh, and keep their shards.\n", r.Member)
	} else {
		text.WriteString("\nNothing has changed. If the other voters are only down, bring them back instead.\n" +
			"If they are gone for good, run this again with --confirm.\n")
	}
	return text.String()
}
