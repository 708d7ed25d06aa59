//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	corev1 "k8s.io/api/core/v1"
)

const backupImage = "localhost/ringstore-backup:e2e"

// loadBackupImage builds ./backup and ./workload into the image that their pods name.
func loadBackupImage(t *testing.T) {
	t.Helper()
	folder := t.TempDir()
	run(t, "env", "CGO_ENABLED=0", "GOOS=linux", "go", "build", "-trimpath", "-tags", "e2e", "-ldflags", "-s -w", "-o", folder, "./backup", "./workload")
	run(t, "docker", "build", "--quiet", "--target", "prebuilt", "--file", "../../Dockerfile", "--tag", backupImage, folder)
	run(t, "sh", "-c", "docker save "+backupImage+" | docker exec -i "+controlPlane+" ctr --namespace k8s.io images import -")
	run(t, "docker", "rmi", backupImage)
}

func (r *ring) backUpFromPod(t *testing.T) {
	loadBackupImage(t)
	r.kubectl(t, "apply", "-f", "../../config/samples/ringbucket.yaml")
	r.kubectl(t, "wait", "--for=condition=Ready", "ringbucket/backups", "--timeout="+patience.String())
	r.kubectl(t, "apply", "-f", "backup/pod.yaml")
	r.expectLog(t, "backup", []string{"PUT backups/backup 200", "GET backups/backup 200", "PUT files/backup 403", "GET files 403"})
	backup, err := r.store.s3.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("backups"), Key: aws.String("backup")})
	must(t, err)
	r.openAndCloseBucket(t)
	r.fillAndDeleteBucket(t, *backup.ContentLength)
}

// expectLog waits for a pod to end.
func (r *ring) expectLog(t *testing.T, name string, want []string) {
	t.Helper()
	eventually(t, "the pod has ended", func() error {
		var pod corev1.Pod
		if err := r.read(name, &pod); err != nil || pod.Status.Phase == corev1.PodSucceeded || pod.Status.Phase == corev1.PodFailed {
			return err
		}
		return fmt.Errorf("its status is %+v", pod.Status)
	})
	if log := r.kubectl(t, "logs", name); log != strings.Join(want, "\n") {
		t.Fatalf("the pod logged:\n%s\nwant %q", log, want)
	}
}

// openAndCloseBucket makes the bucket public, and then blocks public access for the ring.
func (r *ring) openAndCloseBucket(t *testing.T) {
	headUnsigned := func() error {
		_, err := r.store.s3.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("backups"), Key: aws.String("backup")},
			func(o *s3.Options) { o.Credentials = nil })
		return err
	}
	awaitPublic := func(want string) {
		r.kubectl(t, "wait", "--for=jsonpath={.status.public}="+want, "ringbucket/backups", "--timeout="+patience.String())
	}
	r.kubectl(t, "patch", "ringbucket/backups", "--type=merge", "--patch", `{"spec": {"publicRead": true}}`)
	r.edit(t, "publicAccess: Allowed")
	awaitPublic("true")
	eventually(t, "anyone can read", headUnsigned)

	r.edit(t, "publicAccess: Blocked")
	eventually(t, "the bucket is closed", func() error {
		if err := headUnsigned(); err == nil || !strings.Contains(err.Error(), "403") {
			return fmt.Errorf("a request with no signature gave %v", err)
		}
		return nil
	})
	awaitPublic("false")
}

// fillAndDeleteBucket lowers the quota to what the bucket holds, and sees it go with the RingBucket.
func (r *ring) fillAndDeleteBucket(t *testing.T, held int64) {
	putMore := func() error {
		_, err := r.store.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("backups"), Key: aws.String("more"), Body: strings.NewReader("more")})
		return err
	}
	r.kubectl(t, "patch", "ringbucket/backups", "--type=merge", "--patch", fmt.Sprintf(`{"spec": {"quota": %d}}`, held))
	r.kubectl(t, "wait", "--for=jsonpath={.status.usage.percent}=100", "ringbucket/backups", "--timeout="+patience.String())
	if err := putMore(); err == nil || !strings.Contains(err.Error(), "QuotaExceeded") {
		t.Errorf("a write past the quota gave %v", err)
	}
	r.kubectl(t, "delete", "ringbucket/backups")
	eventually(t, "the quota has ended", putMore)
}
