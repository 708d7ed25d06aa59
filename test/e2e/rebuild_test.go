//go:build e2e

package e2e

import (
	"maps"
	"reflect"
	"testing"
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestALostVolumeIsRebuiltExactly(t *testing.T) {
	t.Parallel()
	codes := map[string]string{"ED": ""}
	if *long {
		codes["MDS"] = "code: MDS"
	}
	for code, changes := range codes {
		t.Run(code, func(t *testing.T) {
			t.Parallel()
			r := newRing(t, changes)
			r.store.uploadFiles(t, 200e6)
			step(t, "deleting only a pod moves no repair data", r.deletePod)
			step(t, "a deleted pod and claim come back with the same shards", r.rebuildVolume)
			step(t, "all files read back with a different member stopped", func(t *testing.T) {
				resume := r.stop(t, 2)
				r.store.verifyAll(t)
				resume()
			})
			step(t, "a ring at rest causes no writes to the API server", r.rest)
		})
	}
}

func (r *ring) deletePod(t *testing.T) {
	before := r.awaitCondition(t, v1alpha1.ConditionReady).LastRepair
	history, claims := r.record(t), r.claims(t)
	r.stop(t, 0)()
	history.checkNoRebuild(t)
	r.checkReplaced(t, claims)
	if after := r.get(t).Status.LastRepair; !reflect.DeepEqual(after, before) {
		t.Errorf("lastRepair went from %+v to %+v", before, after)
	}
}

func (r *ring) rebuildVolume(t *testing.T) {
	operatorUp.RLock()
	defer operatorUp.RUnlock()
	const member = 1
	lost := r.shards(t, member)
	history, claims := r.record(t), r.claims(t)

	r.destroy(t, member)
	status := r.awaitCondition(t, v1alpha1.ConditionReady)

	r.checkReplaced(t, claims, member)
	if rebuilt := r.shards(t, member); !maps.Equal(rebuilt, lost) {
		t.Errorf("the %d rebuilt shards differ from the %d lost ones", len(rebuilt), len(lost))
	}
	if !history.passedThrough(v1alpha1.ConditionDegraded, v1alpha1.ConditionRepairing, v1alpha1.ConditionReady) {
		t.Error("the conditions did not pass through Degraded and Repairing to Ready")
	}
	repair, spec := status.LastRepair, r.get(t).Spec
	if repair == nil || repair.Member != member {
		t.Fatalf("lastRepair is %+v, want one of member %d", repair, member)
	}
	t.Logf("rebuilt %d shards: %+v", len(lost), *repair)
	alpha, dataSymbols := int64(spec.Alpha), int64(spec.DataSymbols)
	if share := r.store.size() * alpha / dataSymbols; repair.BytesRestored < share || repair.BytesRestored > share+share/100 {
		t.Errorf("restored %d bytes, but a member's share of the files is %d", repair.BytesRestored, share)
	}
	if repair.BytesMoved*alpha != repair.BytesRestored*dataSymbols {
		t.Errorf("moved %d bytes to restore %d, want %d for every %d", repair.BytesMoved, repair.BytesRestored, dataSymbols, alpha)
	}
}

func (r *ring) rest(t *testing.T) {
	operatorUp.RLock()
	defer operatorUp.RUnlock()
	r.kubectl(t, "wait", "--for=condition=Ready", "pods", "--all", "--timeout="+patience.String())
	time.Sleep(10 * time.Second) // for the last step's events to reach the operator
	before := len(operatorWrites(t, r.namespace))
	if before == 0 {
		t.Fatal("the audit log lacks even the writes that made the ring")
	}
	time.Sleep(35 * time.Second)
	for _, write := range operatorWrites(t, r.namespace)[before:] {
		t.Errorf("the operator sent %s %s", write.Verb, write.RequestURI)
	}
}
