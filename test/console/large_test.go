//go:build console

package console_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/console"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// scriptedRing has this many members, which is more than one machine can run. One is away, one is slow, and one is being rebuilt.
type scriptedRing int

func (scriptedRing) ServeHTTP(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK) }
func (scriptedRing) RootSecret() string                               { return "secret" }

func (scriptedRing) Identify(context.Context, string, string) (policy.Caller, string, error) {
	return policy.Caller{Root: true}, "secret", nil
}

func (scriptedRing) Bucket(context.Context, string) (object.Bucket, error) {
	return object.Bucket{}, object.ErrNoSuchBucket
}

func (s scriptedRing) Survey(context.Context) (client.Survey, error) {
	const tebibyte = 1 << 40
	n, geometry := int(s), codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	ring := &health.Ring{
		Settings: health.Settings{Geometry: geometry, Members: n}, Writing: geometry, Level: feature.Latest, Objects: 9_400_000, Bytes: int64(n) * tebibyte,
		Table: &health.Table{Balanced: true, Voters: 5},
	}
	survey := client.Survey{Reports: make([]*health.Report, n)}
	away, slow, rebuilt := n/3, n/3+1, 3*n/4
	for i := range n {
		var order codec.Order
		for _, step := range []int{0, 1, n/6 + 1, n / 2, 2 * n / 3, n - 1} {
			order += codec.Order([]byte{byte((i + step) % n)})
		}
		ring.Table.Orders = append(ring.Table.Orders, order)
		ring.Classes = append(ring.Classes, health.Class{Placed: codec.Group{Geometry: geometry, Order: order}, Blobs: 1, Bytes: tebibyte})
		ring.Members = append(ring.Members, health.Member{Volume: fmt.Sprint(i), Voter: i < 5 && i != away, Rebuilding: i == rebuilt})
		survey.Reports[i] = &health.Report{
			Ordinal: i, Volume: fmt.Sprint(i), Phase: health.PhaseJoined, HasLeader: true, IsLeader: i == 0, Level: feature.Latest,
			CapacityBytes: 4 * tebibyte, FreeBytes: int64(230+i*37%40) * tebibyte / 100, Node: fmt.Sprintf("ip-10-0-3-%d.eu-west-1.compute.internal", i%max(12, n/6)),
		}
	}
	survey.Reports[0].Ring, survey.Reports[away] = ring, nil
	survey.Reports[slow].Disk, survey.Reports[slow].Problem = health.DiskSlow, "its disk is far slower than the others'"
	repairing := survey.Reports[rebuilt]
	repairing.FreeBytes, repairing.Repair = 35*tebibyte/10, &health.Repair{Member: rebuilt, BytesTotal: 3 * tebibyte / 2, BytesRestored: tebibyte / 2, Elapsed: time.Hour}
	for chain := 1; chain <= n/12; chain++ {
		for hop, to := 0, rebuilt; hop < 4; hop++ {
			from := (to + chain*(hop+3)) % n
			repairing.Flows, to = health.AddLink(repairing.Flows, health.Link{From: from, To: to, Bytes: int64(chain) << 35}), from
		}
	}
	return survey, nil
}

func TestALargeRingStaysReadable(t *testing.T) {
	b := openTab(t, "")
	for _, members := range []scriptedRing{12, 40, 128} {
		server := httptest.NewServer(console.New(console.Config{Gateway: members, Agent: members}))
		defer server.Close()
		b.origin = server.URL
		if b.open("/ring"); members == 12 {
			b.signIn("root", "secret")
		}
		b.await(fmt.Sprintf(`document.querySelectorAll("#drawing .member").length === %d`, members))
		b.await(`[...document.querySelectorAll(".members .badge")].slice(0, 4).map(badge => badge.textContent).join() === "Unreachable,Slow,Rebuilding,Whole"`)
		b.look(fmt.Sprint("ring-", members))
		for _, width := range []int64{phoneWidth, deskWidth} {
			b.do(chromedp.EmulateViewport(width, 800))
			flaws := evaluate[[]string](b, `(() => {
				const labels = [...document.querySelectorAll("#drawing .member text")].map(label => ({text: label.textContent, box: label.getBoundingClientRect(), of: label.parentNode}));
				const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
				return labels.filter(a => a.box.width > 0 && (a.box.height < 9 || labels.some(b => a.of !== b.of && meet(a.box, b.box)))).map(label => label.text);
			})()`)
			if len(flaws) > 0 {
				t.Errorf("with %d members at %d pixels, these labels are tiny or overlap: %q", members, width, flaws)
			}
		}
	}
}
