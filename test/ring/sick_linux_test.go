package ring

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/ringtest"
)

const (
	slowSync = 2 * time.Second
	// medianOver is the number of puts that a median is taken over.
	medianOver = 21
)

// sickRing is a (4, 2, 5) ring whose disks a test delays. It remembers the puts that succeeded.
type sickRing struct {
	*ringtest.Ring
	t      *testing.T
	stored ringtest.Objects
	tried  int
}

func startSickRing(t *testing.T) *sickRing {
	t.Parallel()
	objects := ringtest.Random("before", 100*kib, 2*mib)
	r := &sickRing{Ring: startHolding(t, paperRing(), objects), t: t, stored: objects}
	r.WaitUntil("the latest feature level", func(s v1alpha1.RingStoreStatus) bool { return s.FeatureLevel == int32(feature.Latest) })
	return r
}

// delaySyncs holds up every sync of a member's agent, until release is called.
func (r *sickRing) delaySyncs(member int, delay time.Duration) (release func()) {
	strace := exec.Command("strace", "-f", "-o", os.DevNull, "-p", strconv.Itoa(r.PID(dev.Agent, member)),
		"-e", "trace=fsync,fdatasync", "-e", fmt.Sprintf("inject=fsync,fdatasync:delay_enter=%d", delay.Microseconds()))
	stderr, err := strace.StderrPipe()
	must(r.t, err)
	must(r.t, strace.Start())
	release = sync.OnceFunc(func() {
		// The kernel lets a process go on when its tracer dies.
		_ = strace.Process.Kill()
		_ = strace.Wait()
	})
	r.t.Cleanup(release)
	if line, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(line, " attached") {
		r.t.Fatalf("strace cannot trace the agent: %s", line)
	}
	go func() { _, _ = io.Copy(io.Discard, stderr) }()
	return release
}

func (r *sickRing) report(member int) health.Report {
	report, err := r.Admin(member).Report(r.t.Context())
	must(r.t, err)
	return report
}

func (r *sickRing) awaitLeader(among ...int) (leader int) {
	ringtest.Eventually(r.t, func() error {
		for _, leader = range among {
			if r.report(leader).IsLeader {
				return nil
			}
		}
		return fmt.Errorf("none of members %v leads", among)
	})
	return leader
}

// roles returns the leader, and then the followers.
func (r *sickRing) roles() (leader int, followers []int) {
	members := []int{0, 1, 2, 3}
	leader = r.awaitLeader(members...)
	return leader, slices.Delete(members, leader, leader+1)
}

func (r *sickRing) tryPut(client *s3.Client) error {
	r.tried++
	objects := ringtest.Random(fmt.Sprint("during", r.tried), 16*kib)
	for key, data := range objects {
		if _, err := client.PutObject(r.t.Context(), &s3.PutObjectInput{Bucket: aws.String(bucket), Key: &key, Body: bytes.NewReader(data)}); err != nil {
			return err
		}
	}
	maps.Copy(r.stored, objects)
	return nil
}

func (r *sickRing) timePut(client *s3.Client) time.Duration {
	began := time.Now()
	must(r.t, r.tryPut(client))
	return time.Since(began)
}

func (r *sickRing) timePuts(client *s3.Client) (times []time.Duration) {
	for range medianOver {
		times = append(times, r.timePut(client))
	}
	return times
}

func medianOfLast(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times[len(times)-medianOver:]))[medianOver/2]
}

// expectPage checks a page of an agent's status port.
func (r *sickRing) expectPage(member int, path, userAgent string, code int, text string) {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodGet, "http://"+r.Ports.Metrics(member)+path, nil)
	must(r.t, err)
	request.Header.Set("User-Agent", userAgent)
	reply, err := r.HTTPClient().Do(request)
	must(r.t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	must(r.t, err)
	if reply.StatusCode != code || !strings.Contains(string(body), text) {
		r.t.Errorf("%s gives %s %d and not %d, or lacks %q:\n%s", path, userAgent, reply.StatusCode, code, text, body)
	}
}

func (r *sickRing) expectRecovery(member int, release func()) {
	began, pid := time.Now(), r.PID(dev.Agent, member)
	release()
	r.WaitReady()
	r.t.Logf("the ring was Ready %v after the disk recovered", time.Since(began).Round(100*time.Millisecond))
	if r.PID(dev.Agent, member) != pid {
		r.t.Error("the agent needed a restart")
	}
	r.expectPage(member, "/healthz", "curl", http.StatusOK, "ok")
	must(r.t, r.tryPut(r.S3(member)))
	r.Verify(member, bucket, r.stored)
}

func TestSickLeaderThatHangsIsSucceeded(t *testing.T) {
	r := startSickRing(t)
	leader, followers := r.roles()
	client := r.S3(followers[0], noRetries)

	release, began := r.delaySyncs(leader, time.Hour), time.Now()
	ringtest.Eventually(t, func() error { return r.tryPut(client) })
	t.Logf("writes resumed %v after the leader's disk hung", time.Since(began).Round(100*time.Millisecond))

	if state := awaitState(r.Ring, leader, v1alpha1.MemberHung); !strings.Contains(state.Message, "its disk hangs") {
		t.Errorf("the member's status is %+v", state)
	}
	r.WaitFor(v1alpha1.ConditionDegraded)
	r.WaitFor(v1alpha1.ConditionAvailable)
	if r.awaitLeader(followers...); r.report(leader).IsLeader {
		t.Error("the hung member still says that it leads")
	}
	if err := r.tryPut(r.S3(leader, noRetries)); !hasCause(err, "StatusCode: 503") {
		t.Errorf("a put through the hung member gave %v", err)
	}
	r.expectPage(leader, "/healthz", "curl", http.StatusServiceUnavailable, "its disk hangs")
	r.expectPage(leader, "/healthz", "kube-probe/1.34", http.StatusOK, "its disk hangs")
	r.expectPage(leader, "/metrics", "Prometheus", http.StatusOK, "\nringstore_disk_hung 1\n")
	r.Verify(followers[1], bucket, r.stored)
	r.expectRecovery(leader, release)
}

func TestSickFollowerThatIsSlowIsLeftOut(t *testing.T) {
	r := startSickRing(t)
	_, followers := r.roles()
	slow, client := followers[0], r.S3(followers[1])
	usual := medianOfLast(r.timePuts(client))

	release, began := r.delaySyncs(slow, slowSync), time.Now()
	var times []time.Duration
	for time.Since(began) < 40*time.Second && (len(times) < medianOver || medianOfLast(times) >= 2*usual) {
		times = append(times, r.timePut(client))
	}
	if len(times) >= medianOver {
		t.Logf("the median put was %v at first, and %v when a member's syncs had taken %v for %v",
			usual, medianOfLast(times), slowSync, time.Since(began).Round(100*time.Millisecond))
	}

	awaitState(r.Ring, slow, v1alpha1.MemberSlow)
	r.expectPage(slow, "/metrics", "Prometheus", http.StatusOK, "\nringstore_disk_slow 1\n")
	r.expectPage(slow, "/healthz", "curl", http.StatusOK, "its disk is slow")
	// The writer hears of the verdict with its next ping.
	ringtest.Eventually(t, func() error {
		held := r.report(slow).ShardBytes
		if must(t, r.tryPut(client)); r.report(slow).ShardBytes > held {
			return fmt.Errorf("member %d still takes shards", slow)
		}
		return nil
	})
	held := r.report(slow).ShardBytes
	r.timePuts(client)
	r.timePuts(r.S3(slow))
	if report := r.report(slow); report.ShardBytes > held || report.Disk != health.DiskSlow {
		t.Errorf("the slow member had %d bytes of shards, and was taken back: %+v", held, report)
	}
	r.Verify(slow, bucket, r.stored)
	r.expectRecovery(slow, release)
}

func TestSickLeaderThatIsSlowHandsOver(t *testing.T) {
	r := startSickRing(t)
	leader, followers := r.roles()

	r.delaySyncs(leader, slowSync)
	began := time.Now()
	r.awaitLeader(followers...)
	t.Logf("an idle leader with %v syncs handed over after %v", slowSync, time.Since(began).Round(100*time.Millisecond))
	awaitState(r.Ring, leader, v1alpha1.MemberSlow)
	r.timePuts(r.S3(followers[0]))
	if r.report(leader).IsLeader {
		t.Error("the slow member leads again")
	}
}

func TestSickDisksThatAreAllSlowSidelineNobody(t *testing.T) {
	r := startSickRing(t)
	for member := range 4 {
		r.delaySyncs(member, time.Second)
	}
	// A lone disk like these would be left out in half the time.
	for client, began := r.S3(0), time.Now(); time.Since(began) < 20*time.Second; {
		must(t, r.tryPut(client))
		for member := range 4 {
			if report := r.report(member); report.Disk != "" {
				t.Fatalf("member %d has stepped aside: %s", member, report.Problem)
			}
		}
	}
	r.WaitReady()
	r.Verify(1, bucket, r.stored)
}
