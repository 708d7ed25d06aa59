package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/agent"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
)

type agentOptions struct {
	config                                                  agent.Config
	ordinal, socket, listen, peers, tlsDir, advertise, http string
	logLevel                                                slog.Level
}

func newAgentCommand() *cobra.Command {
	var options agentOptions
	command := &cobra.Command{
		Use:   "agent --ring-id ID --ordinal I --dir VOLUME --socket PATH --listen HOST:PORT --peers PEERS --tls-dir DIR",
		Short: "Run one member of a ring on its volume",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			handler := slog.NewJSONHandler(command.ErrOrStderr(), &slog.HandlerOptions{Level: options.logLevel})
			options.config.Peer.Logger = slog.New(handler)
			return options.run(command.Context())
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.config.Peer.Ring, "ring-id", "", "the ring's ID; a volume of another ring is refused")
	flags.StringVar(&options.ordinal, "ordinal", "", "the member's number, or the name of its pod")
	flags.StringVar(&options.config.Dir, "dir", "", "the volume's directory")
	flags.StringVar(&options.socket, "socket", "", "the unix socket that serves the gateway")
	flags.StringVar(&options.listen, "listen", "", "the address that serves the other members and the operator")
	flags.StringVar(&options.peers, "peers", "", "the members' addresses: a pattern with {ordinal}, or a list by ordinal with commas")
	flags.StringVar(&options.tlsDir, "tls-dir", "", "a directory with ca.crt, tls.crt and tls.key, reloaded on change")
	// Pods get it through the variable, which an older image passes over where it would refuse the flag.
	flags.StringVar(&options.config.KeysDir, "encryption-dir", os.Getenv(crypt.DirVariable),
		"a directory with encryption keys, reloaded on change; the ring encrypts for good once its members have one (default $"+crypt.DirVariable+")")
	flags.StringVar(&options.config.Node, "node", os.Getenv("RINGSTORE_NODE"), "the node that the console shows for this member (default $RINGSTORE_NODE)")
	flags.StringVar(&options.advertise, "advertise", "", "an IP address at which the other members can reach this one before its name resolves")
	flags.StringVar(&options.http, "http", "", "the address that serves /healthz and /metrics")
	flags.Int64Var(&options.config.Capacity, "capacity", 0, "the most bytes of shards to keep, if less than the file system holds")
	flags.TextVar(&options.logLevel, "log-level", slog.LevelInfo, "debug, info, warn or error")
	return command
}

func (o *agentOptions) run(ctx context.Context) error {
	if err := o.parse(); err != nil {
		return err
	}
	tuneMemory(ctx, 200, 256<<20)
	o.config.Repairing = tuneThreads(ctx)
	o.config.CacheBytes = cacheBytes(debug.SetMemoryLimit(-1))
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	o.config.FS, o.config.Metrics, o.config.Routes = quickFS{vfs.Default}, registry, http.NewServeMux()
	if err := o.openListeners(); err != nil {
		return err
	}
	if o.http != "" {
		listener, err := net.Listen("tcp", o.http)
		if err != nil {
			return fmt.Errorf("--http: %w", err)
		}
		server := agentStatusServer(o.config.Routes, registry)
		defer server.Close()
		go func() { _ = server.Serve(listener) }()
	}
	return agent.Run(ctx, o.config)
}

func (o *agentOptions) parse() (err error) {
	config := &o.config.Peer
	if config.Ring == "" || o.ordinal == "" || o.config.Dir == "" || o.socket == "" || o.listen == "" || o.peers == "" || o.tlsDir == "" {
		return errors.New("the agent needs --ring-id, --ordinal, --dir, --socket, --listen, --peers and --tls-dir")
	}
	config.Self, err = strconv.Atoi(o.ordinal[strings.LastIndex(o.ordinal, "-")+1:])
	if err != nil || config.Self >= peer.MaxMembers || strings.HasPrefix(o.ordinal, "-") {
		return fmt.Errorf("--ordinal: %q is not a number from 0 to %d, nor a name that ends in one", o.ordinal, peer.MaxMembers-1)
	}
	if config.Addresses, err = peer.ParseAddresses(o.peers); err != nil {
		return fmt.Errorf("--peers: %w", err)
	}
	if config.Keys, err = pki.FromDir(o.tlsDir); err != nil {
		return fmt.Errorf("--tls-dir: %w", err)
	}
	config.Logger = config.Logger.With("member", config.Self)
	return nil
}

func (o *agentOptions) openListeners() (err error) {
	if o.config.Peers, err = net.Listen("tcp", o.listen); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	if o.advertise != "" {
		_, port, _ := net.SplitHostPort(o.config.Peers.Addr().String())
		o.config.Peer.Advertise = net.JoinHostPort(o.advertise, port)
	}
	if err = removeDeadSocket(o.socket); err == nil {
		o.config.Gateway, err = net.Listen("unix", o.socket)
	}
	if err != nil {
		return fmt.Errorf("--socket: %w", err)
	}
	return nil
}

// removeDeadSocket clears what a killed agent leaves, and nothing else.
func removeDeadSocket(path string) error {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return nil //nolint:nilerr // Listening says what is wrong with the path.
	}
	if conn, err := net.Dial("unix", path); err == nil {
		return errors.Join(fmt.Errorf("another process serves %s", path), conn.Close())
	}
	return os.Remove(path)
}

func agentStatusServer(mux *http.ServeMux, registry *prometheus.Registry) *http.Server {
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
}
