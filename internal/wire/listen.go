package wire

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

// Accept runs serve for each connection until ctx ends. It closes the listener, and returns
// once every serve has.
func Accept(ctx context.Context, listener net.Listener, serve func(net.Conn)) {
	var serving sync.WaitGroup
	defer serving.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Out of descriptors, most likely, which passes as calls end.
			time.Sleep(50 * time.Millisecond)
			continue
		}
		serving.Go(func() { serve(conn) })
	}
}
