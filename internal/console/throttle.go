package console

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"
)

// allowance is how many sign-ins may fail at once, and how often one more may after that.
type allowance struct {
	burst    int
	interval time.Duration
}

// The second is wider, since all who come through one proxy share it.
var forKeyAtAddress, forAddress = allowance{5, 12 * time.Second}, allowance{60, time.Second}

// slots bounds the memory. Those who share a slot share its limit, which errs on the strict side.
const slots = 4096

// throttle limits failed sign-ins on one member. Since it goes by the address too, nobody elsewhere can lock a key out.
type throttle struct {
	seed maphash.Seed
	mu   sync.Mutex
	// These have the time by which the failures so far are forgotten.
	keys, addresses [slots]time.Time
}

func newThrottle() *throttle { return &throttle{seed: maphash.MakeSeed()} }

// attempt counts a failure in advance, so that guesses gain nothing by coming at once. It says how long
// to wait, or else gives the way to take the failure back.
func (t *throttle) attempt(remote, id string, now time.Time) (forgive func(), wait time.Duration) {
	from, _ := netip.ParseAddrPort(remote)
	network, _ := from.Addr().Unmap().Prefix(min(64, from.Addr().Unmap().BitLen()))
	key := &t.keys[maphash.String(t.seed, network.String()+" "+id)%slots]
	address := &t.addresses[maphash.String(t.seed, network.String())%slots]
	t.mu.Lock()
	defer t.mu.Unlock()
	if wait = max(forKeyAtAddress.wait(*key, now), forAddress.wait(*address, now)); wait > 0 {
		return nil, wait
	}
	*key, *address = forKeyAtAddress.charge(*key, now), forAddress.charge(*address, now)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		*key, *address = key.Add(-forKeyAtAddress.interval), address.Add(-forAddress.interval)
	}, 0
}

func (a allowance) wait(forgotten, now time.Time) time.Duration {
	return a.charge(forgotten, now).Sub(now) - time.Duration(a.burst)*a.interval
}

func (a allowance) charge(forgotten, now time.Time) time.Time {
	return now.Add(max(0, forgotten.Sub(now)) + a.interval)
}
