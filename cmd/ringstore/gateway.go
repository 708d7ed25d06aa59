package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway"
)

type gatewayOptions struct {
	config               gateway.Config
	socket, listen, http string
	drain                time.Duration
}

func newGatewayCommand() *cobra.Command {
	var options gatewayOptions
	command := &cobra.Command{
		Use:   "gateway --socket PATH --listen HOST:PORT --credentials-dir DIR",
		Short: "Serve S3 in front of one member's agent",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			options.config.Log = slog.New(slog.NewJSONHandler(command.ErrOrStderr(), nil))
			return options.run(command.Context())
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.socket, "socket", "", "the agent's unix socket")
	flags.StringVar(&options.listen, "listen", "", "the address that serves S3")
	flags.StringVar(&options.config.CredentialsDir, "credentials-dir", "", "a directory with the files AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, reloaded on change")
	flags.StringVar(&options.http, "http", "", "the address that serves /healthz, /readyz and /metrics")
	flags.StringVar(&options.config.TLSDir, "tls-dir", "", "serve HTTPS with this directory's tls.crt and tls.key, reloaded on change")
	flags.StringArrayVar(&options.config.Domains, "domain", nil, "a host name under which BUCKET.DOMAIN addresses a bucket; may be repeated")
	flags.DurationVar(&options.drain, "drain", 0, "how long to keep accepting requests after SIGTERM")
	return command
}

func (o *gatewayOptions) run(ctx context.Context) error {
	if o.socket == "" || o.listen == "" || o.config.CredentialsDir == "" {
		return errors.New("the gateway needs --socket, --listen and --credentials-dir")
	}
	tuneMemory(ctx, 300, 72<<20)
	o.config.Agent = client.New(o.socket)
	defer o.config.Agent.Close()
	server, err := gateway.New(o.config)
	if err != nil {
		return err
	}
	var listeners gateway.Listeners
	if listeners.S3, err = net.Listen("tcp", o.listen); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer listeners.S3.Close()
	if o.http != "" {
		if listeners.Status, err = net.Listen("tcp", o.http); err != nil {
			return fmt.Errorf("--http: %w", err)
		}
	}
	o.config.Log.Info("serving S3", "address", listeners.S3.Addr().String(), "https", o.config.TLSDir != "")
	return server.Serve(ctx, listeners, o.drain)
}
