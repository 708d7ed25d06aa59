package ring

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/ringtest"
)

const oneNodeSample = "../../config/samples/ringstore-one-node.yaml"

// ringstore runs the program to its end, and returns what it printed.
func ringstore(t *testing.T, arguments ...string) (string, error) {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), ringtest.Executable(t), arguments...).CombinedOutput()
	return string(output), err
}

func expectRefusal(t *testing.T, cause string, arguments ...string) {
	t.Helper()
	if output, err := ringstore(t, arguments...); err == nil || !strings.Contains(output, cause) {
		t.Errorf("ringstore %v gave %v and %q, want a failure that says %q", arguments, err, output, cause)
	}
}

// devShell drives "ringstore dev" as a person does.
type devShell struct {
	t     *testing.T
	dir   dev.Dir
	ports dev.Ports
}

func (s devShell) arguments(verb string, more ...string) []string {
	if verb == "up" {
		more = append(more, "--port", fmt.Sprint(s.ports))
	}
	return append([]string{"dev", verb, "--dir", string(s.dir)}, more...)
}

// up returns when the env file is there, with a client made from it.
func (s devShell) up() (*exec.Cmd, *s3.Client) {
	s.t.Helper()
	supervisor := exec.CommandContext(s.t.Context(), ringtest.Executable(s.t), s.arguments("up", "-f", oneNodeSample)...)
	must(s.t, supervisor.Start())
	env := map[string]string{}
	ringtest.Eventually(s.t, func() error {
		text, err := os.ReadFile(s.dir.Env())
		for line := range strings.Lines(string(text)) {
			key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
			env[key] = value
		}
		return err
	})
	access := dev.Access{
		AccessKey: env["AWS_ACCESS_KEY_ID"], SecretKey: env["AWS_SECRET_ACCESS_KEY"], Region: env["AWS_REGION"], Endpoint: env["AWS_ENDPOINT_URL"],
	}
	return supervisor, ringtest.NewS3(access, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}})
}

func (s devShell) run(verb string, more ...string) string {
	s.t.Helper()
	output, err := ringstore(s.t, s.arguments(verb, more...)...)
	if err != nil {
		s.t.Fatalf("dev %s: %v: %s", verb, err, output)
	}
	return output
}

func (s devShell) status() (status v1alpha1.RingStoreStatus) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.run("status", "-o", "json")), &status))
	return status
}

// checkGone fails if any of the members still listens.
func checkGone(ports dev.Ports, members ...int) error {
	for _, member := range members {
		for _, address := range []string{ports.S3(member), ports.Peer(member)} {
			if conn, err := net.Dial("tcp", address); err == nil {
				_ = conn.Close()
				return fmt.Errorf("member %d still listens on %s", member, address)
			}
		}
	}
	return nil
}

func TestDevCommands(t *testing.T) {
	t.Parallel()
	// The folder's name is too long for a socket's path.
	s := devShell{t, dev.Dir(filepath.Join(t.TempDir(), strings.Repeat("long name ", 15))), ringtest.Ports(t)}
	t.Cleanup(func() {
		if t.Failed() {
			ringtest.DumpLogs(t, s.dir)
		}
	})
	expectRefusal(t, "no ring is running", s.arguments("status")...)
	supervisor, client := s.up()
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String(bucket)})
	must(t, err)
	expectRefusal(t, "already running", s.arguments("up", "-f", oneNodeSample)...)
	expectRefusal(t, "no member 3: use 0 to 2", s.arguments("stop", "--member", "3")...)

	// A process that dies is restarted, and a member that was stopped is not.
	s.run("stop", "--member", "1")
	must(t, checkGone(s.ports, 1))
	killed := ringtest.PID(t, s.dir, dev.Agent, 2)
	must(t, syscall.Kill(killed, syscall.SIGKILL))
	ringtest.Eventually(t, func() error {
		if status := s.status(); ringtest.PID(t, s.dir, dev.Agent, 2) == killed || status.WholeMembers != 2 {
			return fmt.Errorf("member 2 is not back: %+v", status.Members)
		}
		return nil
	})
	must(t, checkGone(s.ports, 1))
	s.run("start", "--member", "1")
	ringtest.Eventually(t, func() error {
		if status := s.status(); !meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady) {
			return fmt.Errorf("the ring is not ready: %+v", status.Conditions)
		}
		return nil
	})

	must(t, supervisor.Process.Signal(syscall.SIGTERM))
	must(t, supervisor.Wait())
	must(t, checkGone(s.ports, 0, 1, 2))
	expectRefusal(t, `holds the ring "small"`, s.arguments("up", "-f", "../../config/samples/ringstore.yaml")...)

	// Another run has the same keys and data, and its members end with it even after SIGKILL.
	supervisor, _ = s.up()
	_, err = client.HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: aws.String(bucket)})
	must(t, err)
	must(t, supervisor.Process.Kill())
	_ = supervisor.Wait()
	ringtest.Eventually(t, func() error { return checkGone(s.ports, 0, 1, 2) })
}

func TestDevNamesAPortThatIsTaken(t *testing.T) {
	t.Parallel()
	s := devShell{t, dev.Dir(t.TempDir()), ringtest.Ports(t)}
	listener, err := net.Listen("tcp", s.ports.S3(1))
	must(t, err)
	defer listener.Close()
	expectRefusal(t, s.ports.S3(1), s.arguments("up", "-f", oneNodeSample)...)
}

func TestDevServesHTTPSAndVirtualHosts(t *testing.T) {
	t.Parallel()
	ring := ringtest.StartWith(t, smallRing(), ringtest.Options{HTTPS: true, Domains: []string{"s3.test"}})
	objects := ringtest.Random("files", 17, mib)
	fill(ring, objects)
	ring.Verify(1, bucket, objects)

	client := ring.HTTPClient()
	client.Transport.(*http.Transport).DialContext = func(_ context.Context, network, _ string) (net.Conn, error) {
		return net.Dial(network, ring.Ports.S3(2))
	}
	byHost := ringtest.NewS3(ring.Access(2), client, func(o *s3.Options) { o.BaseEndpoint, o.UsePathStyle = aws.String("https://s3.test"), false })
	listed, err := byHost.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String(bucket)})
	if err != nil || len(listed.Contents) != len(objects) {
		t.Errorf("a list by virtual host gave %+v, with error %v", listed, err)
	}
	if env, err := os.ReadFile(ring.Dir.Env()); err != nil || !strings.Contains(string(env), "AWS_ENDPOINT_URL=https://") {
		t.Errorf("the env file has %q, with error %v", env, err)
	}
}
