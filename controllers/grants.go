package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/keyring"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// holdersKey lists, in a ring's record, the RingBuckets that may have a key in its index. It does
// the work of a finalizer: a RingBucket can be deleted at any time, even while its ring or the
// operator is gone, and its key is revoked when both are there.
const holdersKey = "buckets"

const grantFailed, levelTooLow = "GrantFailed", "FeatureLevelTooLow"

func ringNotFound(name string) *problem {
	return &problem{"RingNotFound", fmt.Sprintf("There is no RingStore %s in this namespace. Create it.", name)}
}

func ringUnavailable(ring *v1alpha1.RingStore) *problem {
	return &problem{"RingUnavailable", fmt.Sprintf("The RingStore %s is not available. See its conditions.", ring.Name)}
}

// revocationTime outlasts a gateway's memory of a key.
const revocationTime = 3 * time.Second

// grants changes the keys of one ring.
type grants struct {
	objects objects
	stored  *corev1.ConfigMap
	agents  agents
}

// openGrants returns nil if nothing is wanted, and nothing is on these lists of the ring's record.
func openGrants(ctx context.Context, o objects, ring *v1alpha1.RingStore, wanted bool, lists ...string) (*grants, error) {
	stored, err := find(ctx, o, dataOwner(ring), recordMap(ring))
	if stored == nil || !wanted && !slices.ContainsFunc(lists, func(list string) bool { return stored.Data[list] != "" }) {
		return nil, err
	}
	authority, members, err := findCertificates(ctx, o, ring)
	if err != nil {
		return nil, err
	}
	keys, err := keyring.Operator(dataOf(authority), dataOf(members), time.Now())
	if err != nil {
		return nil, err
	}
	pods, err := listPods(ctx, o.reader, ring)
	if err != nil {
		return nil, err
	}
	for i, pod := range pods {
		if !inService(pod) {
			pods[i] = nil
		}
	}
	ready := slices.DeleteFunc(connect(pods[:], parseRecord(stored).id, keys), func(a *agent.Admin) bool { return a == nil })
	return &grants{objects: o, stored: stored, agents: ready}, nil
}

func (g *grants) close() { g.agents.close() }

func (g *grants) grant(ctx context.Context, key object.AccessKey, quota int64) (bucket object.Bucket, err error) {
	if err := g.note(ctx, holdersKey, key.Owner, true); err != nil {
		return bucket, err
	}
	err = g.call(ctx, func(ctx context.Context, admin *agent.Admin) (err error) {
		bucket, err = admin.Grant(ctx, key, quota)
		return err
	})
	if err != nil {
		cause := strings.NewReplacer(key.Secret, "(key)", key.ID, "(key)").Replace(err.Error())
		return bucket, &problem{grantFailed, fmt.Sprintf("The ring did not take the keys: %s. The operator keeps trying.", cause)}
	}
	return bucket, nil
}

// revokeAllBut returns once no gateway takes the keys any more, if anything is declared.
func (g *grants) revokeAllBut(ctx context.Context, keep []string) error {
	gone := slices.DeleteFunc(g.listed(holdersKey), func(holder string) bool { return slices.Contains(keep, holder) })
	for _, holder := range gone {
		if err := g.call(ctx, func(ctx context.Context, admin *agent.Admin) error { return admin.Revoke(ctx, holder) }); err != nil {
			return fmt.Errorf("revoke the key of the RingBucket %s: %w", holder, err)
		}
	}
	if len(gone) > 0 && len(g.listed(declaredKey)) > 0 && !pace.Pause(ctx, revocationTime) {
		return ctx.Err()
	}
	for _, holder := range gone {
		if err := g.note(ctx, holdersKey, holder, false); err != nil {
			return err
		}
	}
	return nil
}

// preferQuickest starts the next call with a member that answers, so that a hung one delays no revocation for long.
func (g *grants) preferQuickest(ctx context.Context) {
	const headStart = 200 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	var asking sync.WaitGroup
	defer asking.Wait()
	defer cancel()
	answered := make(chan int, len(g.agents))
	for i, admin := range g.agents {
		asking.Go(func() {
			if pace.Pause(ctx, time.Duration(i)*headStart) {
				if _, err := admin.Report(ctx); err == nil {
					answered <- i
				}
			}
		})
	}
	if len(g.agents) > 0 {
		select {
		case i := <-answered:
			g.agents[0], g.agents[i] = g.agents[i], g.agents[0]
		case <-ctx.Done():
		}
	}
}

// call tries each member in turn, and starts the next call with the one that answered.
func (g *grants) call(ctx context.Context, do func(context.Context, *agent.Admin) error) error {
	err := errors.New("no member is ready")
	for i, admin := range g.agents {
		limited, cancel := context.WithTimeout(ctx, callTimeout)
		err = do(limited, admin)
		cancel()
		if err == nil || errors.Is(err, object.ErrNoSuchBucket) {
			g.agents[0], g.agents[i] = admin, g.agents[0]
			break
		}
	}
	return err
}

func (g *grants) listed(list string) []string { return strings.Fields(g.stored.Data[list]) }

// note puts a name on one of the record's lists, or takes it off.
func (g *grants) note(ctx context.Context, list, name string, on bool) error {
	names := g.listed(list)
	if slices.Contains(names, name) == on {
		return nil
	}
	if names = slices.DeleteFunc(names, func(listed string) bool { return listed == name }); on {
		names = append(names, name)
	}
	next := g.stored.DeepCopy()
	if next.Data == nil {
		next.Data = map[string]string{}
	}
	next.Data[list] = strings.Join(names, "\n")
	if err := g.objects.client.Update(ctx, next); err != nil {
		return err
	}
	g.stored = next
	return nil
}
