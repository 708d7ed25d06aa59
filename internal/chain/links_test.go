package chain

import (
	"context"
	"net"
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/wire"
)

// dyingConn is a connection to a member that dies once it has sent some bytes.
type dyingConn struct {
	net.Conn
	left int
}

func (c *dyingConn) Read(p []byte) (int, error) {
	if c.left == 0 {
		return 0, net.ErrClosed
	}
	n, err := c.Conn.Read(p[:min(len(p), c.left)])
	c.left -= n
	return n, err
}

// serveUntil serves a station whose answers break off after some bytes.
func serveUntil(t *testing.T, station *Station, bytes int) *wire.Pool {
	var mux wire.Mux
	station.Register(&mux)
	pool := wire.NewPool(func(context.Context) (*wire.Conn, error) {
		near, far := net.Pipe()
		go mux.Serve(t.Context(), wire.NewConn(far))
		return wire.NewConn(&dyingConn{near, bytes}), nil
	})
	t.Cleanup(pool.Reset)
	return pool
}

func TestTheLinksBeyondABreakAreCounted(t *testing.T) {
	const stripes, none = 100, -1
	for name, c := range map[string]struct{ dies, wanted int }{
		"nothing breaks":          {none, stripes},
		"the nearest hop dies":    {1, stripes},
		"a farther hop dies":      {2, stripes},
		"the stream is abandoned": {none, 10},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, ed425)
			data := content(stripes * r.layout.StripeBytes())
			must(r.write(t.Context(), data))
			if c.dies != none {
				r.pools[c.dies] = serveUntil(t, r.stations[c.dies], stripes*symbolSize)
			}
			plan := must(must(codec.For(ed425)).PlanRepair(0, codec.SetOf(1, 2, 3)))
			stream := r.stations[0].Open(t.Context(), &Request{Purpose: Repair, Layout: r.layout, Hops: plan.Hops, Runs: []Run{r.fetchOf(data).Run}})
			var got int64
			for ; got < int64(c.wanted); got++ {
				if _, err := stream.Next(); err != nil {
					break
				}
			}
			if broke := got < int64(c.wanted); got == 0 || broke != (c.dies != none) {
				t.Fatalf("%d stripes came", got)
			}
			// A stripe that broke off may count too.
			links := stream.Close()
			least := []Link{{1, 0, 2 * got * symbolSize}, {2, 1, 2 * got * symbolSize}, {3, 2, got * symbolSize}}
			if !slices.EqualFunc(links, least, func(link, least Link) bool {
				over := link.Bytes - least.Bytes
				return link.From == least.From && link.To == least.To && (over == 0 || c.dies != none && over > 0 && over <= 2*symbolSize)
			}) {
				t.Errorf("after %d stripes the links are %v, want %v", got, links, least)
			}
		})
	}
}
