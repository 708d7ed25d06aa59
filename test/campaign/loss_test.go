//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

const (
	// writesBeforeLoss are the fault's own. The clients add theirs.
	writesBeforeLoss = 4
	// Two thirds of interruptedBytes give each member a shard with a file of its own.
	interruptedBytes = 2 << 20
	// interruptedTimeout allows for the wait in mid-body, and for an election.
	interruptedTimeout = 4 * requestTimeout
)

// loss is a fault that destroys one volume right after writes made with members down. It rests on
// the promise that every acknowledged write survives that, and so asks the ring nothing once a
// member is down.
type loss struct {
	*nemesis
	random   *rand.Rand
	down, up []int
}

// planLoss starts from a whole ring, and picks as many members as its geometry lets be down, or fewer.
func (n *nemesis) planLoss(seed uint64) (loss, error) {
	if err := n.awaitPromise(); err != nil {
		return loss{}, err
	}
	state, err := n.mend()
	if err != nil {
		return loss{}, err
	}
	// During a reshape, only the members that both shapes have are sure to stay and to be written to.
	want, writing := *n.want.Load(), state.Ring.Writing
	staying := min(want.Size(), max(writing.Members, state.Ring.Settings.Members))
	s := n.newStrike(seed)
	order := slices.DeleteFunc(s.order, func(ordinal int) bool { return ordinal >= staying })
	down := 1 + s.random.IntN(min(health.FaultTolerance(want.Geometry), health.FaultTolerance(writing), max(1, state.FaultTolerance)))
	return loss{nemesis: n, random: s.random, down: order[:down], up: order[down:]}, nil
}

// awaitPromise waits for the feature level that makes it.
func (n *nemesis) awaitPromise() error {
	if n.holdLevel.Load() {
		return nil
	}
	_, err := n.await("the feature level to rise", func(s health.State) bool { return s.Ring != nil && s.Ring.Level >= feature.Groups })
	return err
}

func (n *nemesis) loseAfterWrites(seed uint64) error {
	l, err := n.planLoss(seed)
	if err != nil {
		return err
	}
	l.stopMembers()
	return l.writeAndWipe(lossAfterWrites)
}

func (n *nemesis) loseAfterDropOut(seed uint64) error {
	l, err := n.planLoss(seed)
	if err != nil {
		return err
	}
	if l.stopMembersInMidWrite() {
		return l.wipe(lossAfterDropOut)
	}
	return l.writeAndWipe(lossAfterWrites)
}

func (l loss) stopMembers() {
	for _, ordinal := range l.down {
		l.members[ordinal].agent.hold()
	}
}

func (l loss) anyStore() store { return l.workload.stores[l.up[l.random.IntN(len(l.up))]] }

// stopMembersInMidWrite says whether a write that the members had begun was acknowledged without
// them. One write is in its body when they are killed, and the others await a sync.
func (l loss) stopMembersInMidWrite() bool {
	acknowledged := make(chan bool, 1+writesBeforeLoss)
	var writes sync.WaitGroup
	write := func(to store, size int, options ...func(*s3.Options)) {
		object := content{l.random.Uint64(), size}
		writes.Go(func() {
			acknowledged <- l.workload.store(object, interruptedTimeout, func(ctx context.Context) error { return to.put(ctx, object, options...) }) == nil
		})
	}
	killed := make(chan struct{})
	write(l.workload.stores[l.up[0]], interruptedBytes, func(o *s3.Options) { o.HTTPClient = stallingClient{o.HTTPClient, killed} })
	// With a width, the write may be in a group without the first member that is to go down.
	takesPart := func(ordinal int) bool { return len(l.members[ordinal].files("incoming/[0-9a-f]*")) > 0 }
	begun := within(requestTimeout, func() bool {
		if at := slices.IndexFunc(l.up[1:], takesPart); at >= 0 && !takesPart(l.down[0]) {
			l.down[0], l.up[1+at] = l.up[1+at], l.down[0]
		}
		return takesPart(l.down[0])
	})
	cure := raise(&l.members[l.down[0]].disk.HungSyncs, 1)
	for range writesBeforeLoss {
		write(l.anyStore(), 1+l.random.IntN(smallBytes))
	}
	time.Sleep(pollInterval)
	l.stopMembers()
	cure()
	close(killed)
	writes.Wait()
	for len(acknowledged) > 0 {
		if <-acknowledged {
			return begun
		}
	}
	return false
}

// within says whether a condition came true in time.
func within(limit time.Duration, condition func() bool) bool {
	for deadline := time.Now().Add(limit); !condition(); time.Sleep(holdPoll) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func (l loss) writeAndWipe(name string) error {
	for range writesBeforeLoss {
		err := poll(fmt.Sprint("a write with members ", l.down, " down"), func() error {
			to, object := l.anyStore(), content{l.random.Uint64(), 1 + l.random.IntN(smallBytes)}
			return l.workload.store(object, requestTimeout, func(ctx context.Context) error { return to.put(ctx, object) })
		})
		if err != nil {
			return err
		}
	}
	return l.wipe(name)
}

// wipe does not wait for the writes under way: the promise covers them too.
func (l loss) wipe(name string) error {
	ordinal := l.up[l.random.IntN(len(l.up))]
	victim := l.members[ordinal]
	victim.hold()
	if err := victim.wipe(); err != nil {
		return err
	}
	l.record(name, fmt.Sprint(ordinal, ", with ", l.down, " down"))
	victim.release()
	for _, ordinal := range l.down {
		l.members[ordinal].agent.release()
	}
	return nil
}

// stallingClient sends the last third of a body only once resume is closed.
type stallingClient struct {
	s3.HTTPClient
	resume gate
}

func (c stallingClient) Do(request *http.Request) (*http.Response, error) {
	body := request.Body
	request.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(io.LimitReader(body, request.ContentLength*2/3), c.resume, body), body}
	return c.HTTPClient.Do(request)
}

// gate is a reader with no bytes, which ends when the channel is closed.
type gate <-chan struct{}

func (g gate) Read([]byte) (int, error) {
	<-g
	return 0, io.EOF
}
