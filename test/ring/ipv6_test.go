package ring

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/ringtest"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

func TestAgentsFormARingOverIPv6(t *testing.T) {
	t.Parallel()
	const members = 3
	dir, ports := t.TempDir(), ringtest.Ports(t)
	operator := issueKeys(t, filepath.Join(dir, "keys"))
	var addresses []string
	var admins []steer.Member
	for i := range members {
		addresses = append(addresses, strings.Replace(ports.Peer(i), "127.0.0.1", "[::1]", 1))
		admin := client.NewAdmin(addresses[i], "ring", i, operator)
		t.Cleanup(admin.Close)
		admins = append(admins, admin)
	}
	for i := range members {
		ordinal := strconv.Itoa(i)
		agent := exec.CommandContext(t.Context(), ringtest.Executable(t), "agent", "--ring-id=ring", "--ordinal="+ordinal,
			"--dir=member-"+ordinal, "--socket="+ordinal, "--listen="+addresses[i], "--advertise=::1",
			"--peers="+strings.Join(addresses, ","), "--tls-dir=keys")
		agent.Dir = dir
		must(t, agent.Start())
		t.Cleanup(func() { _ = agent.Wait() }) // It is killed when the test ends.
	}

	settings := health.Settings{Geometry: status.Geometry(smallRing())}
	var founders []string
	writer, reader := client.New(filepath.Join(dir, "0")), client.New(filepath.Join(dir, "2"))
	defer writer.Close()
	defer reader.Close()
	name, data := object.Name{Bucket: bucket, Key: "key"}, bytes.Repeat([]byte("six"), 100*kib)
	ringtest.Eventually(t, func() error {
		reports := steer.Collect(t.Context(), admins, 10*time.Second)
		if founders == nil {
			founders = steer.Founders(reports, members)
			return errors.New("the members have not all answered")
		}
		formErr := steer.Apply(t.Context(), admins, reports, founders, settings)
		if state := health.Assess(health.Observation{Want: settings.Geometry, Founders: founders, Reports: reports}); !state.Whole {
			return errors.Join(fmt.Errorf("the members are %+v", state.Members), formErr)
		}
		if err := writer.CreateBucket(t.Context(), bucket, nil); err != nil && !errors.Is(err, object.ErrBucketExists) {
			return err
		}
		_, err := writer.Put(t.Context(), object.Put{Name: name}, bytes.NewReader(data), func() (object.Fingerprint, error) { return object.Fingerprint{}, nil })
		return err
	})
	download, err := reader.Get(t.Context(), object.Get{Name: name})
	must(t, err)
	defer download.Close()
	if got, err := io.ReadAll(download); err != nil || !bytes.Equal(got, data) {
		t.Errorf("read %d bytes of %d, with error %v", len(got), len(data), err)
	}
}

// issueKeys writes a member's keys to a folder, and returns an operator's.
func issueKeys(t *testing.T, dir string) *pki.Source {
	t.Helper()
	authority, err := pki.NewAuthority(time.Now())
	must(t, err)
	member, err := authority.Issue(pki.RoleMember, time.Now())
	must(t, err)
	must(t, member.WriteDir(dir))
	operator, err := authority.Issue(pki.RoleOperator, time.Now())
	must(t, err)
	keys, err := pki.Static(operator)
	must(t, err)
	return keys
}
