//go:build campaign

package campaign

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/test/campaign/disk"
)

// member is an agent, its gateway, and the links by which it calls the others.
type member struct {
	agent, gateway         *process
	admin                  *client.Admin
	peerAddress, s3Address string
	volume                 string
	clock                  *os.File
	offset                 atomic.Int64
	disk                   *disk.Controls
	links                  []*link
}

// newMember takes a loopback address of its own, so that no other program is given its ports
// while it is down.
func newMember(t *testing.T, dir string, ordinal int) *member {
	t.Helper()
	host := fmt.Sprintf("127.%d.%d.%d", 1+rand.IntN(250), rand.IntN(250), 1+ordinal)
	m := &member{volume: filepath.Join(dir, fmt.Sprint("member-", ordinal))}
	for _, address := range []*string{&m.peerAddress, &m.s3Address} {
		listener, err := net.Listen("tcp", host+":0")
		must(t, err)
		defer listener.Close()
		*address = listener.Addr().String()
	}
	var err error
	m.clock, err = os.Create(filepath.Join(dir, fmt.Sprint("clock-", ordinal)))
	must(t, err)
	t.Cleanup(func() { must(t, m.clock.Close()) })
	must(t, m.setClock(0))
	m.disk, err = disk.Share(m.diskPath())
	must(t, err)
	must(t, m.wipe())
	return m
}

// equip gives a member its links and its processes, which start held down.
func (r *ring) equip(t *testing.T, program string, ordinal int, env []string) {
	t.Helper()
	m := r.members[ordinal]
	var peers []string
	for _, other := range r.members {
		link, err := newLink(other.peerAddress)
		must(t, err)
		t.Cleanup(link.close)
		m.links, peers = append(m.links, link), append(peers, link.listener.Addr().String())
	}
	socket := fmt.Sprintf("agent-%d.sock", ordinal)
	define := func(args ...string) *process {
		p := &process{
			name: fmt.Sprint(args[0], "-", ordinal), program: program, dir: r.dir, args: args, journal: r.journal, held: 1,
			env: append([]string{"CAMPAIGN_CLOCK=" + m.clock.Name(), disk.Variable + "=" + m.diskPath(), "GORACE=halt_on_error=1 atexit_sleep_ms=0"}, env...),
		}
		t.Cleanup(p.hold)
		return p
	}
	m.agent = define("agent", "--ring-id", r.id, "--ordinal", strconv.Itoa(ordinal), "--dir", m.volume, "--socket", socket,
		"--listen", m.peerAddress, "--peers", strings.Join(peers, ","), "--tls-dir", secretsDir, "--encryption-dir", keysDir)
	m.gateway = define("gateway", "--socket", socket, "--listen", m.s3Address, "--credentials-dir", secretsDir)
}

func (m *member) diskPath() string { return m.volume + ".disk" }

func (m *member) hold() {
	m.agent.hold()
	m.gateway.hold()
}

func (m *member) release() {
	m.agent.release()
	m.gateway.release()
}

// wipe empties the volume of a member that is held down.
func (m *member) wipe() error {
	m.disk.Renew()
	if err := os.RemoveAll(m.volume); err != nil {
		return err
	}
	return os.Mkdir(m.volume, 0o700)
}

func (m *member) setClock(offset time.Duration) error {
	_, err := m.clock.WriteAt(binary.NativeEndian.AppendUint64(nil, uint64(offset/time.Second)), 0)
	m.offset.Store(int64(offset))
	return err
}

func (m *member) skew() time.Duration { return time.Duration(m.offset.Load()) }

// files lists the volume's files that match any of the patterns.
func (m *member) files(patterns ...string) (paths []string) {
	for _, pattern := range patterns {
		matches, _ := filepath.Glob(filepath.Join(m.volume, pattern)) // Only a bad pattern fails.
		paths = append(paths, matches...)
	}
	return paths
}
