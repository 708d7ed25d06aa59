package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/console"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/gateway"
	"ringstore.io/ringstore/internal/quickio"
)

type gatewayOptions struct {
	config               gateway.Config
	socket, listen, http string
	console              string
	drain                time.Duration
	audit                bool
}

// auditPatience is how long the audit log's last lines may keep a gateway from ending.
const auditPatience = 3 * time.Second

func newGatewayCommand() *cobra.Command {
	var options gatewayOptions
	command := &cobra.Command{
		Use:   "gateway --socket PATH --listen HOST:PORT --credentials-dir DIR",
		Short: "Serve S3 in front of one member's agent",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			options.config.Log = slog.New(slog.NewJSONHandler(command.ErrOrStderr(), nil))
			if options.audit {
				options.config.Audit = audit.Start(command.OutOrStdout())
				defer options.closeAudit()
			}
			return options.run(command.Context())
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.socket, "socket", "", "the agent's unix socket")
	flags.StringVar(&options.listen, "listen", "", "the address that serves S3")
	flags.StringVar(&options.config.CredentialsDir, "credentials-dir", "", "a directory with the files AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, reloaded on change")
	flags.StringVar(&options.http, "http", "", "the address that serves /healthz, /readyz and /metrics")
	// Pods get it through the variable, which an older image passes over where it would refuse the flag.
	flags.StringVar(&options.console, "console", os.Getenv("RINGSTORE_CONSOLE"), "the address that serves the web console (default $RINGSTORE_CONSOLE)")
	flags.StringVar(&options.config.TLSDir, "tls-dir", "", "serve HTTPS with this directory's tls.crt and tls.key, reloaded on change")
	flags.StringArrayVar(&options.config.Domains, "domain", nil, "a host name under which BUCKET.DOMAIN addresses a bucket; may be repeated")
	flags.DurationVar(&options.drain, "drain", 0, "how long to keep accepting requests after SIGTERM")
	flags.BoolVar(&options.audit, "audit-log", false, "write a JSON line for each request to standard output")
	return command
}

func (o *gatewayOptions) closeAudit() {
	ctx, cancel := context.WithTimeout(context.Background(), auditPatience)
	defer cancel()
	if err := o.config.Audit.Close(ctx); err != nil {
		o.config.Log.Warn("the audit log's last lines are lost, since standard output takes none", "error", err)
	}
}

func (o *gatewayOptions) run(ctx context.Context) error {
	if o.socket == "" || o.listen == "" || o.config.CredentialsDir == "" {
		return errors.New("the gateway needs --socket, --listen and --credentials-dir")
	}
	tuneMemory(ctx, 300, 72<<20)
	quickio.CalmMonitor()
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
	if listeners.Console, err = o.listenForConsole(ctx); err != nil {
		return fmt.Errorf("--console: %w", err)
	}
	listeners.Pages = console.New(console.Config{
		Gateway: server, Agent: o.config.Agent, HTTPS: o.config.TLSDir != "", S3Port: listeners.S3.Addr().(*net.TCPAddr).Port,
	})
	o.config.Log.Info("serving S3", "address", listeners.S3.Addr().String(), "https", o.config.TLSDir != "")
	return server.Serve(ctx, listeners, o.drain)
}

// listenForConsole returns nil if there is to be none.
func (o *gatewayOptions) listenForConsole(ctx context.Context) (net.Listener, error) {
	if o.console != "" {
		return net.Listen("tcp", o.console)
	}
	return dev.ListenForConsole(ctx)
}
