package plugin

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"

	"k8s.io/client-go/tools/portforward"
	"k8s.io/client-go/transport/spdy"
	"k8s.io/streaming/pkg/httpstream"
)

const loopback = "127.0.0.1"

// tunnel leads from a local port to a port of a pod, through the API server.
type tunnel struct {
	host string
	port uint16
	// ended gets one value, once the local port is free again.
	ended chan error
}

func (t *tunnel) address() string { return net.JoinHostPort(t.host, strconv.Itoa(int(t.port))) }

// openTunnel returns a tunnel that listens until ctx ends or the pod is lost. Port 0 is any free one.
func (c *cluster) openTunnel(ctx context.Context, host string, port uint16, pod string, podPort int) (*tunnel, error) {
	dialer, err := c.podDialer(pod)
	if err != nil {
		return nil, err
	}
	ready := make(chan struct{})
	forwarder, err := portforward.NewOnAddressesForStreamingWithContext(ctx, dialer,
		[]string{host}, []string{fmt.Sprintf("%d:%d", port, podPort)}, ready, io.Discard, io.Discard)
	if err != nil {
		return nil, err
	}
	t := &tunnel{host: host, ended: make(chan error, 1)}
	go func() { t.ended <- forwarder.ForwardPorts() }()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-t.ended:
		if err == nil {
			err = ctx.Err()
		}
		return nil, fmt.Errorf("reach %s: %w", pod, err)
	case <-ready:
	}
	ports, err := forwarder.GetPorts()
	if err != nil {
		return nil, err
	}
	t.port = ports[0].Local
	return t, nil
}

// podDialer prefers WebSockets, which pass through proxies, and else uses SPDY, which old servers need.
func (c *cluster) podDialer(pod string) (httpstream.Dialer, error) {
	url := c.get(c.core, "pods").Name(pod).SubResource("portforward").URL()
	websockets, err := portforward.NewSPDYOverWebsocketDialerForStreaming(url, c.config)
	if err != nil {
		return nil, err
	}
	transport, upgrader, err := spdy.RoundTripperFor(c.config)
	if err != nil {
		return nil, err
	}
	plain := spdy.NewDialerForStreaming(upgrader, &http.Client{Transport: transport}, http.MethodPost, url)
	return portforward.NewFallbackDialerForStreaming(websockets, plain, func(err error) bool {
		return httpstream.IsUpgradeFailure(err) || httpstream.IsHTTPSProxyError(err)
	}), nil
}
