//go:build linux

package main

import (
	"context"
	"errors"
	"io"
	"net"
	"time"
)

func writeNoise(w io.Writer, bytes int64) error {
	const chunk = 1 << 20
	for i := 0; bytes > 0; i, bytes = i+1, bytes-chunk {
		if _, err := w.Write(content(i, int(min(bytes, chunk)))); err != nil {
			return err
		}
	}
	return nil
}

// sendPlain returns the seconds that one TCP connection takes to carry bytes between two members.
func (n *network) sendPlain(ctx context.Context, from, to int, bytes int64) (float64, error) {
	noise() // It is made before the clock starts.
	listener, err := within(n.of(to), func() (net.Listener, error) { return net.Listen("tcp", n.host(to)+":0") })
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	sender, err := n.of(from).dial(ctx, "tcp", listener.Addr().String())
	if err != nil {
		return 0, err
	}
	defer sender.Close()
	receiver, err := listener.Accept()
	if err != nil {
		return 0, err
	}
	defer receiver.Close()
	defer context.AfterFunc(ctx, func() { _ = receiver.Close() })()

	started, sent := time.Now(), make(chan error, 1)
	go func() { sent <- errors.Join(writeNoise(sender, bytes), sender.Close()) }()
	if _, err := io.CopyN(io.Discard, receiver, bytes); err != nil {
		return 0, err
	}
	return time.Since(started).Seconds(), <-sent
}
