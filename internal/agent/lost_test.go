package agent_test

import (
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func (r *ring) lost(via, pageSize int) (names []object.UploadName) {
	r.t.Helper()
	r.retry("listing what is lost", func() error {
		names = nil
		for name, err := range r.Members[via].Client.Lost(r.t.Context(), pageSize) {
			if err != nil {
				return err
			}
			names = append(names, name)
		}
		return nil
	})
	return names
}

func TestWhatIsLostIsNamedAndRemovingItEndsTheLoss(t *testing.T) {
	r := start(t, ed614)
	r.put(1, "a", 5000)
	r.put(1, "empty", 0)
	r.completeUpload(r.startUpload("parts", 0, 5000))
	upload, _ := r.startUpload("b", 5000)
	r.startUpload("partless")
	r.AwaitWhole()
	if names := r.lost(0, 1000); len(names) > 0 {
		t.Fatalf("a whole ring has lost %v", names)
	}

	r.Members[0].Wipe()
	r.Members[2].Wipe()
	r.Members[0].Start()
	r.Members[2].Start()
	r.Await("the loss to be counted", func(state health.State) bool {
		return state.DataLoss && state.Members[0].Serves && state.Members[2].Serves
	})
	r.put(1, "b", 5000)
	want := []object.UploadName{{Name: named("a")}, {Name: named("parts")}, upload}
	for pageSize := 1; pageSize <= 7; pageSize++ {
		if got := r.lost(pageSize%ed614.Members, pageSize); !slices.Equal(got, want) {
			t.Errorf("in pages of %d, got %v, want %v", pageSize, got, want)
		}
	}

	r.remove(1, "a")
	r.remove(1, "parts")
	r.retry("aborting", func() error { return r.Members[1].Client.AbortUpload(t.Context(), upload) })
	r.awaitExact(ed614)
	r.verify(0)
}
