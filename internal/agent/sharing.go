package agent

import (
	"context"
	"errors"
	"reflect"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
	"ringstore.io/ringstore/internal/wire"
)

func (m *member) sharing(ctx context.Context, bucket string) (object.Sharing, error) {
	answer, err := m.index.Read(ctx, &state.Query{Bucket: &bucket, Sharing: true})
	if errors.Is(err, object.ErrNoSuchBucket) {
		return object.Sharing{}, nil
	}
	answer.Sharing.Exists = answer.Sharing.Exists || answer.Bucket.Name != ""
	return answer.Sharing, err
}

// changeRules commits only a real change, so a rule that is absent can be deleted at any feature
// level. It works on a full volume too, so that a bucket can always be closed.
func (m *member) changeRules(ctx context.Context, change object.RulesChange) (object.Sharing, error) {
	sharing, err := m.sharing(ctx, change.Bucket)
	before, refusal := sharing.Rules, change.Check(&sharing.Rules)
	switch change.Apply(&sharing.Rules); {
	case err != nil:
	case !sharing.Exists:
		err = object.ErrNoSuchBucket
	case refusal != nil:
		err = refusal
	case !reflect.DeepEqual(before, sharing.Rules):
		err = m.index.Commit(ctx, &state.Command{SetRules: &change})
	}
	return sharing, err
}

func (m *member) setRules(ctx context.Context, change object.RulesChange) (wire.None, error) {
	// A build below that level could not read the policy, and would close the bucket.
	if parsed, err := policy.Parse(change.Bucket, change.To.Policy); change.Part == object.PolicyPart && err == nil && parsed.NamesUsers() {
		if err := m.index.Require(ctx, feature.Users); err != nil {
			return wire.None{}, err
		}
	}
	_, err := m.changeRules(ctx, change)
	return wire.None{}, err
}

func (m *member) setACL(ctx context.Context, change object.ACLChange) (wire.None, error) {
	found, err := m.head(ctx, change.Name)
	if err != nil || found.Metadata.ACL == change.ACL {
		return wire.None{}, err
	}
	if change.Name, err = m.attainable(ctx, change.Name); err != nil {
		return wire.None{}, err
	}
	return wire.None{}, m.index.Commit(ctx, &state.Command{SetACL: &change})
}

func (m *member) declare(ctx context.Context, wanted client.Declaration) (client.Exposure, error) {
	sharing, err := m.changeRules(ctx, object.RulesChange{Bucket: wanted.Bucket, Part: object.DeclaredPart, To: object.Rules{Declared: wanted.Declared}})
	bucket := policy.NewBucket(wanted.Bucket, sharing)
	return client.Exposure{Public: bucket.Exposed(), Obstacle: bucket.PublicReadObstacle(), Locking: sharing.Rules.Locking}, err
}
