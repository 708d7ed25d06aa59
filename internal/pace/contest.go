package pace

import "time"

const (
	// With crowdedShare of a request in flight on average, giving way could cost a repair half its speed.
	crowdedShare = 0.75
	// A repair that does not give way slows requests, which crowds them. So it tries again for a
	// trialTime after each contestTime.
	trialTime, contestTime = 500 * time.Millisecond, 8 * time.Second
	// fewestFalls in one trial show that the link is full of other traffic.
	fewestFalls = 5
)

// contest decides when a repair that must not be slow stops giving way.
type contest struct {
	began, ends time.Time
	// inFlight adds up the samples of the trial.
	inFlight, samples int
	falls             int
}

func (c *contest) on(now time.Time) bool { return now.Before(c.ends) }

// sample notes how many of the clients' requests are in flight.
func (c *contest) sample(now time.Time, requests int) {
	if c.on(now) {
		return
	}
	if c.samples == 0 {
		c.began = now
	}
	c.inFlight, c.samples = c.inFlight+requests, c.samples+1
	if now.Sub(c.began) < trialTime {
		return
	}
	if float64(c.inFlight) > crowdedShare*float64(c.samples) || c.falls >= fewestFalls {
		c.ends = now.Add(contestTime)
	}
	c.inFlight, c.samples, c.falls = 0, 0, 0
}
