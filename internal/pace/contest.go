package pace

import "time"

const (
	// With requests in flight for crowdedShare of the time, giving way could cost a repair half its speed.
	// Their number does not count, since a short stall piles many up.
	crowdedShare = 0.7
	// A repair that does not give way slows requests, which crowds them. So it tries again for a
	// trialTime after each contestTime.
	trialTime, contestTime = 500 * time.Millisecond, 8 * time.Second
	// fewestLooks keeps a repair that was itself held up from judging by chance.
	fewestLooks = 8
	// fewestFalls in one trial show that the link is full of other traffic.
	fewestFalls = 5
)

// contest decides when a repair that must not be slow stops giving way.
type contest struct {
	began, ends time.Time
	// busy counts the trial's samples that found a request in flight.
	busy, samples int
	falls         int
}

func (c *contest) on(now time.Time) bool { return now.Before(c.ends) }

// sample notes whether any of the clients' requests are in flight.
func (c *contest) sample(now time.Time, requests int) {
	if c.on(now) {
		return
	}
	if c.samples == 0 {
		c.began = now
	}
	c.busy, c.samples = c.busy+min(requests, 1), c.samples+1
	if now.Sub(c.began) < trialTime || c.samples < fewestLooks {
		return
	}
	if float64(c.busy) > crowdedShare*float64(c.samples) || c.falls >= fewestFalls {
		c.ends = now.Add(contestTime)
	}
	c.busy, c.samples, c.falls = 0, 0, 0
}
