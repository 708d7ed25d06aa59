//go:build clients

package clients

import (
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

// TestApplications uses HTTPS, since pgBackRest speaks nothing else.
func TestApplications(t *testing.T) {
	spec := ringtest.Spec(4, 2, 5, "ED")
	spec.PublicAccess = v1alpha1.PublicAccessAllowed
	ring := ringtest.StartWith(t, spec, ringtest.Options{HTTPS: true})
	ring.WaitReady()
	for name, test := range map[string]func(s *session, bucket string){
		"pgbackrest": pgBackRest, "barman": barman, "registry": registry, "chromium": browser,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := &session{t: t, ring: ring, home: t.TempDir()}
			s.createBucket(name)
			test(s, name)
		})
	}
}
