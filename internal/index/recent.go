package index

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// ErrLogCut means that the log no longer has the entries that were asked for.
var ErrLogCut = errors.New("the index's log has been cut")

// EachClaimed visits every blob whose record may have come to count on a member's shard after one entry, up to another.
func (x *Index) EachClaimed(ctx context.Context, member int, after, upTo uint64, visit func(object.BlobID) error) error {
	for index := after + 1; index <= upTo; index++ {
		var entry raft.Log
		if x.log.GetLog(index, &entry) != nil {
			return ErrLogCut
		}
		if entry.Type != raft.LogCommand {
			continue
		}
		command, err := state.DecodeCommand(entry.Data)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		for _, id := range command.Claimed(member) {
			if err := visit(id); err != nil {
				return err
			}
		}
	}
	return nil
}
