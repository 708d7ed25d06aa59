package console

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/policy"
)

// The gateway's tests have the console's routes, and test/console has its pages.

type oneKey struct{ http.Handler }

func (oneKey) RootSecret() string { return "root" }

func (oneKey) Identify(context.Context, string, string) (policy.Caller, string, error) {
	return policy.Caller{Root: true}, "secret", nil
}

func resumes(c *Console, cookie string) bool {
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.Header.Set("Cookie", cookieName+"="+cookie)
	_, err := c.newVisit(httptest.NewRecorder(), request).resume()
	return err == nil
}

func TestACookieExpires(t *testing.T) {
	c := New(Config{Gateway: oneKey{}})
	for life, want := range map[time.Duration]bool{time.Hour: true, -time.Second: false} {
		cookie, err := c.cookieFor(aws.Credentials{AccessKeyID: "id", SecretAccessKey: "secret"}, time.Now().Add(life))
		if err != nil || resumes(c, cookie) != want {
			t.Errorf("with %v left, the cookie does not give %t: %v", life, want, err)
		}
	}
}

func FuzzNoCookieIsMadeUp(f *testing.F) {
	c := New(Config{Gateway: oneKey{}})
	wrong, _ := c.cookieFor(aws.Credentials{AccessKeyID: "id", SecretAccessKey: "a guess"}, time.Now().Add(time.Hour))
	for _, seed := range []string{wrong, strings.Split(wrong, ".")[0], "", ".", "bnVsbA."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cookie string) {
		if resumes(c, cookie) {
			t.Fatal("it signs in")
		}
	})
}

func TestTheLimitOnFailedSignIns(t *testing.T) {
	now := time.Now()
	// Two keys or addresses may share a slot, so each case has a throttle of its own.
	admitted := func(limit *throttle, attempts int, at time.Time, from, id func(int) string, succeed bool) (count int) {
		for i := range attempts {
			if forgive, wait := limit.attempt(from(i), id(i), at); wait == 0 {
				if count++; succeed {
					forgive()
				}
			}
		}
		return count
	}
	same := func(text string) func(int) string { return func(int) string { return text } }
	here, inNetwork := same("192.0.2.1:1"), func(i int) string { return "[2001:db8::" + strconv.Itoa(i) + "]:1" }
	spent := newThrottle()
	for _, c := range []struct {
		name      string
		got, want int
	}{
		{"guesses at one key", admitted(spent, 100, now, here, same("id"), false), 5},
		{"the right secret after those", admitted(spent, 1, now, here, same("id"), true), 0},
		{"more guesses half a minute later", admitted(spent, 100, now.Add(30*time.Second), here, same("id"), false), 2},
		{"guesses from one IPv6 network", admitted(newThrottle(), 100, now, inNetwork, same("id"), false), 5},
		{"guesses at many keys", admitted(newThrottle(), 100, now, here, strconv.Itoa, false), 60},
		{"sign-ins that succeed", admitted(newThrottle(), 100, now, here, same("id"), true), 100},
	} {
		if c.got != c.want {
			t.Errorf("%s: %d were let through, want %d", c.name, c.got, c.want)
		}
	}
}

func TestTheHeadlineNeverHidesAFault(t *testing.T) {
	geometry := codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	for _, c := range []struct {
		name   string
		change func(reports []*health.Report, ring *health.Ring)
		want   string
	}{
		{"all is well", func([]*health.Report, *health.Ring) {}, "The ring is whole"},
		{"a member is away", func(r []*health.Report, _ *health.Ring) { r[1] = nil }, "The ring is degraded"},
		{"two are", func(r []*health.Report, _ *health.Ring) { r[1], r[2] = nil, nil }, "The ring does not serve in full"},
		{"one is rebuilt", func(_ []*health.Report, ring *health.Ring) { ring.Members[1].Rebuilding = true }, "The ring is repairing itself"},
		{"shards are lost", func(_ []*health.Report, ring *health.Ring) { ring.Classes[0].Owed = []int{1, 2} }, "Data is lost"},
		{"a volume fills up", func(r []*health.Report, _ *health.Ring) { r[1].FreeBytes = 5 }, "Space is low"},
		{"the encryption key is gone", func(_ []*health.Report, ring *health.Ring) { ring.Encryption = &health.Encryption{Key: "id"} }, "The ring is not ready"},
	} {
		ring := &health.Ring{Settings: health.Settings{Geometry: geometry}, Writing: geometry, Classes: []health.Class{{Geometry: geometry, Blobs: 1}}}
		var survey client.Survey
		for i := range geometry.Members {
			ring.Members = append(ring.Members, health.Member{Volume: strconv.Itoa(i), Voter: true})
			survey.Reports = append(survey.Reports, &health.Report{Volume: strconv.Itoa(i), Phase: health.PhaseJoined, HasLeader: true, CapacityBytes: 100, FreeBytes: 90, Ring: ring})
		}
		c.change(survey.Reports, ring)
		var seen sighting
		if err := seen.update(survey); err != nil {
			t.Fatal(err)
		}
		if view := describeRing(seen); view.Headline != c.want {
			t.Errorf("%s: the page says %q: %s", c.name, view.Headline, view.Messages)
		}
	}
}
