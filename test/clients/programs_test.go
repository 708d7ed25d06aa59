//go:build clients

package clients

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"
)

// command is for Debian's build of a program, or failing that the one on the PATH. It sees none of the
// user's settings, only the values of the ring's Secret.
func (s *session) command(env []string, program string, args ...string) *exec.Cmd {
	if debian, err := exec.LookPath("/usr/bin/" + program); err == nil {
		program = debian
	}
	access := s.ring.Access(0)
	command := exec.CommandContext(s.t.Context(), program, args...)
	command.Dir, command.SysProcAttr = s.tree, &syscall.SysProcAttr{Credential: s.user}
	command.Env = append([]string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + s.home, "LC_ALL=C.UTF-8", "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID=" + access.AccessKey, "AWS_SECRET_ACCESS_KEY=" + access.SecretKey, "AWS_REGION=" + access.Region,
	}, env...)
	return command
}

func (s *session) run(env []string, program string, args ...string) string {
	s.t.Helper()
	output, err := s.command(env, program, args...).CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
	return string(output)
}

// start runs a program and its children until stop is called, or the test ends.
func (s *session) start(env []string, program string, args ...string) (stop func()) {
	s.t.Helper()
	var output bytes.Buffer
	command := s.command(env, program, args...)
	command.Stdout, command.Stderr, command.SysProcAttr.Setpgid = &output, &output, true
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	command.WaitDelay = time.Second
	s.must(command.Start())
	stop = sync.OnceFunc(func() {
		_ = command.Cancel() // It may have ended by itself.
		_ = command.Wait()
	})
	s.t.Cleanup(func() {
		if stop(); s.t.Failed() {
			s.t.Logf("%s said:\n%s", program, &output)
		}
	})
	return stop
}

// trusting adds the flag with which a program trusts the ring's certificate, if it has one.
func (s *session) trusting(flag string, args []string) []string {
	if s.ring.CAFile == "" {
		return args
	}
	return append([]string{flag, s.ring.CAFile}, args...)
}

func (s *session) endpoint() *url.URL {
	endpoint, err := url.Parse(s.ring.Access(0).Endpoint)
	s.must(err)
	return endpoint
}

func (s *session) aws(args ...string) string {
	s.t.Helper()
	return s.run(nil, "aws", s.trusting("--ca-bundle", append([]string{"--endpoint-url", s.endpoint().String()}, args...))...)
}

var awsCLI = client{
	name: "awscli",
	store: func(s *session, bucket string) {
		s.aws("s3", "mb", "s3://"+bucket)
		s.aws("s3", "sync", s.tree, "s3://"+bucket)
		// A move of a large file is a multipart copy.
		s.aws("s3", "mv", "s3://"+bucket+"/large.bin", "s3://"+bucket+"/moved")
		if changes := s.aws("s3", "sync", "--delete", "--no-progress", s.tree, "s3://"+bucket); strings.Count(changes, "\n") != 2 {
			s.t.Errorf("a second sync should delete one file and upload one, but did:\n%s", changes)
		}
	},
	restore: func(s *session, bucket, dir string) { s.aws("s3", "sync", "s3://"+bucket, dir) },
}

func (s *session) rclone(args ...string) {
	s.t.Helper()
	s.run([]string{
		"RCLONE_CONFIG_RING_TYPE=s3", "RCLONE_CONFIG_RING_PROVIDER=Other", "RCLONE_CONFIG_RING_ENV_AUTH=true",
		"RCLONE_CONFIG_RING_ENDPOINT=" + s.endpoint().String(),
	}, "rclone", s.trusting("--ca-cert", args)...)
}

var rclone = client{
	name: "rclone",
	store: func(s *session, bucket string) {
		s.rclone("sync", "--s3-upload-cutoff", "16M", s.tree, "ring:"+bucket)
		s.rclone("copyto", "ring:"+bucket+"/server.go", "ring:"+bucket+"/a copy")
		s.rclone("sync", s.tree, "ring:"+bucket)
		s.rclone("check", s.tree, "ring:"+bucket)
	},
	restore: func(s *session, bucket, dir string) { s.rclone("sync", "ring:"+bucket, dir) },
}

func (s *session) restic(bucket string, args ...string) {
	s.t.Helper()
	s.run([]string{"RESTIC_REPOSITORY=s3:" + s.endpoint().String() + "/" + bucket, "RESTIC_PASSWORD=a test"},
		"restic", s.trusting("--cacert", append(args, "--no-cache"))...)
}

var restic = client{
	name: "restic",
	store: func(s *session, bucket string) {
		s.restic(bucket, "init")
		s.restic(bucket, "backup", ".")
		s.restic(bucket, "check", "--read-data")
	},
	restore: func(s *session, bucket, dir string) { s.restic(bucket, "restore", "latest", "--target", dir) },
}

func (s *session) s3cmd(args ...string) {
	s.t.Helper()
	endpoint := s.endpoint()
	settings := fmt.Sprintf("[default]\nhost_base = %s\nhost_bucket = %[1]s\nuse_https = %t\n", endpoint.Host, endpoint.Scheme == "https")
	s.must(os.WriteFile(filepath.Join(s.home, ".s3cfg"), []byte(settings), 0o600))
	s.run(nil, "s3cmd", s.trusting("--ca-certs", args)...)
}

var s3cmd = client{
	name: "s3cmd",
	store: func(s *session, bucket string) {
		s.s3cmd("mb", "s3://"+bucket)
		s.s3cmd("sync", s.tree+"/", "s3://"+bucket+"/")
		s.s3cmd("cp", "s3://"+bucket+"/server.go", "s3://"+bucket+"/a copy")
		s.s3cmd("info", "s3://"+bucket)
		s.s3cmd("sync", "--delete-removed", s.tree+"/", "s3://"+bucket+"/")
	},
	restore: func(s *session, bucket, dir string) { s.s3cmd("sync", "s3://"+bucket+"/", dir+"/") },
}
