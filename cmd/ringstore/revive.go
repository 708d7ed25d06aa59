package main

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent"
)

func newReviveCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "revive --dir VOLUME",
		Short: "Let a volume that the ring has replaced join again, for the shards that it still holds",
		Long: "Lets a retired volume join again, in place of its member's present one. It keeps its shards,\n" +
			"takes the index afresh, and is given what it lacks.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if dir == "" {
				return errors.New("revive needs --dir, the directory of a retired volume")
			}
			ordinal, err := agent.Revive(command.Context(), vfs.Default, dir)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "The volume joins as member %d once an agent runs on it. One that does already takes a few seconds.\n", ordinal)
			return err
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the volume's directory")
	return command
}
