package agent_test

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func TestANewVolumeDoesNotTakeItsEmptyIndexForTheRingsLevel(t *testing.T) {
	r := start(t, ed312)
	r.Members[1].Stop()
	r.Members[2].Wipe()
	r.Members[2].Start()
	r.Await("the new volume", func(state health.State) bool { return state.Members[2].Wiped })
	agent := r.Members[2].Client
	for what, ask := range map[string]func(context.Context) error{
		"a lock": func(ctx context.Context) error {
			return agent.SetLock(ctx, object.LockChange{Name: named("key"), To: object.Lock{Hold: object.HoldOn}})
		},
		"a client's key": func(ctx context.Context) error {
			_, err := agent.Write(ctx, client.Write{Put: object.Put{Name: named("key")}, CustomerKey: crypt.NewKey()}, bytes.NewReader(nil), sealOf(nil))
			return err
		},
	} {
		// With no quorum, the right answer is one that a client tries again after.
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		if err := ask(ctx); !errors.Is(err, object.ErrUnavailable) {
			t.Errorf("%s gave %v", what, err)
		}
		cancel()
	}
}
