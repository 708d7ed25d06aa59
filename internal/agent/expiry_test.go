package agent_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

const day = 24 * time.Hour

// noon is far enough from midnight that no test meets one by chance.
var noon = time.Date(2040, 3, 1, 12, 0, 0, 0, time.UTC)

func (r *ring) setRules(part object.RulesPart, to object.Rules) {
	r.t.Helper()
	r.retry("setting rules", func() error {
		return r.Members[0].Client.SetRules(r.t.Context(), object.RulesChange{Bucket: bucket, Part: part, To: to})
	})
}

// history has the bucket's versions in order: a key for each current object, key~ for an old version and key† for a marker.
func (r *ring) history() string {
	r.t.Helper()
	var page object.Page
	r.retry("listing", func() (err error) {
		page, err = r.Members[0].Client.ListVersions(r.t.Context(), object.List{Bucket: bucket, Limit: 1000})
		return err
	})
	var words []string
	for _, o := range page.Objects {
		if o.Version.Marker {
			o.Key += "†"
		} else if !o.Version.Latest() {
			o.Key += "~"
		}
		words = append(words, o.Key)
	}
	return strings.Join(words, " ")
}

func (r *ring) awaitHistory(want string) {
	r.t.Helper()
	for deadline := time.Now().Add(agenttest.Patience); r.history() != want; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("the bucket has %q, want %q", r.history(), want)
		}
	}
}

// moveClocks waits until every member goes by the new time.
func (r *ring) moveClocks(now time.Time) {
	r.t.Helper()
	r.SetClocks(now)
	for _, m := range r.Members {
		r.Await("the new time", func(health.State) bool {
			upload, err := m.Client.CreateUpload(r.t.Context(), client.NewUpload{Name: named("clock")})
			if err != nil {
				return false
			}
			_ = m.Client.AbortUpload(r.t.Context(), object.UploadName{Name: named("clock"), ID: upload.ID}) // It may have expired.
			return upload.Initiated.Time().Sub(now).Abs() < time.Hour
		})
	}
}

func TestRulesEndThingsOnTheirDayAndNotBefore(t *testing.T) {
	r := start(t, ed312)
	r.moveClocks(noon)
	r.setRules(object.VersioningPart, object.Rules{Versioning: object.Enabled})
	for _, key := range []string{"logs/a", "docs/a", "docs/a", "docs/a", "docs/a", "keep", "zz"} {
		r.put(0, key, 1000)
	}
	upload, _ := r.startUpload("logs/unfinished", 1000)
	r.setRules(object.LifecyclePart, object.Rules{Lifecycle: []object.LifecycleRule{
		{ID: "logs", Filter: object.Filter{Prefix: "logs/"}, Days: 2, OldDays: 1, UploadDays: 1},
		{ID: "docs", Filter: object.Filter{Prefix: "docs/"}, OldDays: 2, KeepNewest: 1},
		{ID: "off", Disabled: true, Days: 1},
		// It is last in a pass, so its end shows that the others have been looked at.
		{ID: "witness", Filter: object.Filter{Prefix: "zz"}, Days: 1},
	}})

	r.moveClocks(noon.Add(2 * day))
	r.awaitHistory("docs/a docs/a~ docs/a~ docs/a~ keep logs/a zz† zz~")
	r.Await("the upload to go", func(health.State) bool {
		_, err := r.Members[0].Client.HeadUpload(t.Context(), upload)
		return errors.Is(err, object.ErrNoSuchUpload)
	})

	// The next leader carries on.
	leader := r.Members[r.awaitLeader()]
	leader.Stop()
	leader.Start()
	r.moveClocks(noon.Add(3 * day))
	r.awaitHistory("docs/a docs/a~ keep logs/a† logs/a~ zz† zz~")

	r.moveClocks(noon.Add(6 * day))
	r.awaitHistory("docs/a docs/a~ keep zz† zz~")
	held, err := r.Members[0].Client.Bucket(t.Context(), bucket)
	if err != nil || held.Bytes != 4000 {
		t.Errorf("the bucket counts %d bytes (%v), want 4000", held.Bytes, err)
	}
	r.Await("the space to come back", func(state health.State) bool { return state.Whole && state.Members[0].Report.ShardBytes == 2000 })
}

func TestOneWrongClockEndsNothingEarly(t *testing.T) {
	for name, stopOne := range map[string]bool{"of three": false, "of two": true} {
		t.Run(name, func(t *testing.T) {
			r := start(t, ed312)
			r.moveClocks(noon)
			r.setRules(object.VersioningPart, object.Rules{Versioning: object.Enabled})
			r.setRules(object.LockPart, object.Rules{Retention: object.DefaultRetention{Mode: object.Compliance, Days: 10}})
			wrong := r.awaitLeader()
			if stopOne {
				r.Members[slices.IndexFunc([]int{0, 1, 2}, func(i int) bool { return i != 0 && i != wrong })].Stop()
			}

			r.Members[wrong].SetClock(noon.Add(-1000 * day))
			r.put(wrong, "behind", 10)
			r.Members[wrong].SetClock(noon)
			r.put(wrong, "right", 10)
			r.put(wrong, "zz", 10)

			r.Members[wrong].SetClock(noon.Add(1000 * day))
			r.setRules(object.LifecyclePart, object.Rules{Lifecycle: []object.LifecycleRule{
				{ID: "soon", Days: 5},
				{ID: "witness", Filter: object.Filter{Prefix: "zz"}, Date: object.At(noon.Add(-2000 * day))},
			}})
			r.awaitHistory("behind right zz† zz~")
			remove := func(key string) (refusal object.Error) {
				r.retry("deleting "+key, func() error {
					found, err := r.Members[wrong].Client.Head(t.Context(), named(key))
					if err != nil {
						return err
					}
					deletion := object.Deletion{Key: key, Version: found.VersionID(), Waiver: object.Waiver{Governance: true, Keeping: true}}
					refusals, err := r.Members[wrong].Client.Delete(t.Context(), bucket, []object.Deletion{deletion})
					if err == nil {
						refusal = refusals[0]
					}
					return err
				})
				return refusal
			}
			for _, key := range []string{"behind", "right"} {
				if refusal := remove(key); refusal != object.ErrRetained {
					t.Errorf("deleting %s through the wrong clock gave %q", key, refusal)
				}
			}

			r.setRules(object.LifecyclePart, object.Rules{})
			r.SetClocks(noon.Add(11 * day))
			r.Await("the retention to end when the clocks agree", func(health.State) bool { return remove("right") == "" })
		})
	}
}
