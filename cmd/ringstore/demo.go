package main

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/demo"
)

func newDemoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo [FOLDER]",
		Short: "Store files in a local ring, destroy a volume, and watch it rebuilt",
		Long: `Start a (4, 2, 5) ring in a temporary folder, store the files of FOLDER through S3, destroy one
member's volume, read while it is gone, watch it rebuilt, and verify every file. Without FOLDER,
the files are Go's own. FOLDER is only read. The exit status is not 0 if any byte differs.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			signal.Ignore(syscall.SIGPIPE) // Piped into head, it must still clean up.
			folder := ""
			if len(arguments) > 0 {
				folder = arguments[0]
			}
			return demo.Run(command.Context(), command.OutOrStdout(), folder)
		},
	}
}
