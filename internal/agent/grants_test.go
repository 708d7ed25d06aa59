package agent_test

import (
	"errors"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

func TestAQuotaGoesWithTheLastKeyOfItsBucket(t *testing.T) {
	r := start(t, ed312)
	const quota = 1000
	for owner, name := range map[string]string{"first": bucket, "second": bucket, "neighbour": "other"} {
		r.retry("granting", func() error {
			_, err := r.Members[0].Admin.Grant(t.Context(), object.AccessKey{ID: owner, Secret: "secret", Bucket: name, Owner: owner}, quota)
			return err
		})
	}
	revoke := func(owner string) {
		r.retry("revoking", func() error { return r.Members[1].Admin.Revoke(t.Context(), owner) })
	}
	expectQuota := func(name string, want int64) {
		t.Helper()
		r.retry("reading the bucket", func() error {
			found, err := r.Members[2].Client.Bucket(t.Context(), name)
			if err == nil && found.QuotaBytes != want {
				t.Errorf("the quota of %s is %d, want %d", name, found.QuotaBytes, want)
			}
			return err
		})
	}
	r.put(0, "kept", quota)

	revoke("first")
	revoke("nobody")
	expectQuota(bucket, quota)

	revoke("second")
	expectQuota(bucket, 0)
	expectQuota("other", quota)
	r.put(0, "more", quota)
	r.verify(2)
	r.retry("looking the key up", func() error {
		_, err := r.Members[2].Client.AccessKey(t.Context(), "second")
		if errors.Is(err, object.ErrNoSuchAccessKey) {
			return nil
		}
		return errors.Join(errors.New("it is not revoked"), err)
	})
}
