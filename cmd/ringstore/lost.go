package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
)

const lostPageSize = 1000

func newLostCommand() *cobra.Command {
	var socket, format string
	command := &cobra.Command{
		Use:   "lost --socket PATH",
		Short: "List the objects and unfinished uploads that can no longer be decoded",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			write, known := lostWriters[format]
			switch {
			case socket == "":
				return errors.New("lost needs --socket, the unix socket of a running agent")
			case !known:
				return fmt.Errorf("output %q is unknown: use -o json, or leave it out for a list of URLs", format)
			}
			agent := client.New(socket)
			defer agent.Close()
			for name, err := range agent.Lost(command.Context(), lostPageSize) {
				if err == nil {
					err = write(command.OutOrStdout(), name)
				}
				if err != nil {
					return err
				}
			}
			return nil
		},
	}
	command.Flags().StringVar(&socket, "socket", "", "the unix socket of any member's agent")
	command.Flags().StringVarP(&format, "output", "o", "", "json, for a line of it for each")
	return command
}

var lostWriters = map[string]func(io.Writer, object.UploadName) error{
	"": writeLostURL,
	"json": func(w io.Writer, lost object.UploadName) error {
		return json.NewEncoder(w).Encode(struct {
			Bucket   string `json:"bucket"`
			Key      string `json:"key"`
			UploadID string `json:"uploadId,omitempty"`
			Version  string `json:"versionId,omitempty"`
		}{lost.Name.Bucket, lost.Name.Key, lost.ID, lost.Name.Version})
	},
}

// writeLostURL quotes a key that could pass for two lines, and keeps an upload or a version from passing for
// the object of its key, which may be sound. People feed this list to a delete.
func writeLostURL(w io.Writer, lost object.UploadName) error {
	line := "s3://" + lost.Name.Bucket + "/" + lost.Name.Key
	if strings.ContainsFunc(line, func(c rune) bool { return !strconv.IsPrint(c) }) {
		line = strconv.Quote(line)
	}
	if lost.ID != "" {
		line = "upload " + lost.ID + " of " + line
	} else if lost.Name.Version != "" {
		line = "version " + lost.Name.Version + " of " + line
	}
	_, err := fmt.Fprintln(w, line)
	return err
}
