//go:build e2e

package e2e

import (
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestBackupsOutliveRansomwareAndALostKey(t *testing.T) {
	t.Parallel()
	r := newRing(t, "encryption: {enabled: true}, audit: {enabled: true}")
	must(t, kube.Create(t.Context(), &v1alpha1.RingBucket{
		ObjectMeta: metav1.ObjectMeta{Namespace: r.namespace, Name: bucket}, Spec: v1alpha1.RingBucketSpec{RingName: ringName, KeepOldVersionsDays: 7},
	}))
	r.kubectl(t, "wait", "--for=condition=Ready", "ringbucket/"+bucket, "--timeout="+patience.String())
	for i := range 20 {
		content := make([]byte, i*i*i<<9)
		_, _ = rand.Read(content)
		must(t, r.store.put(t.Context(), fmt.Sprint("backups/", i), content))
	}
	time.Sleep(10 * time.Millisecond)
	restore := "restore " + bucket + " --to " + time.Now().Format(time.RFC3339Nano)
	time.Sleep(10 * time.Millisecond)

	step(t, "the bucket's key destroys all that it can", r.attack)
	step(t, "the audit log says whose key it was", func(t *testing.T) {
		eventually(t, "the refused deletion of the bucket is in the log", func() error {
			logs := r.kubectl(t, "logs", "-l", "app.kubernetes.io/name=ringstore,app.kubernetes.io/instance="+ringName, "-c", "gateway", "--tail=-1")
			if !regexp.MustCompile(`(?m)^{"log":"audit".*"caller":"[^"]*ringbucket/` + bucket + `".*"operation":"DeleteBucket".*"error":"AccessDenied"`).MatchString(logs) {
				return fmt.Errorf("the gateways wrote:\n%s", logs)
			}
			return nil
		})
	})
	step(t, "a restore brings back every byte", func(t *testing.T) {
		expectText(t, r.plugin(t, restore+" --dry-run --prefix backups/1"), `Restored      "backups/19"`, "11 restored, 0 hidden")
		if err := r.store.verify(t.Context(), "backups/19"); !errors.Is(err, errLost) {
			t.Fatalf("after a dry run, reading gave %v", err)
		}
		expectText(t, r.plugin(t, restore), "20 restored, 1 hidden, 0 unchanged, 0 unrecoverable")
		r.store.verifyAll(t)
		expectText(t, r.plugin(t, restore), "0 restored, 0 hidden, 21 unchanged")
	})
	step(t, "a lost Secret is missed, and not made again", func(t *testing.T) {
		const name = ringName + "-encryption"
		expectText(t, r.plugin(t, "status"), "back it up")
		var secret corev1.Secret
		must(t, r.read(name, &secret))
		r.kubectl(t, "delete", "secret", name)
		r.await(t, "the key is missed", func(s v1alpha1.RingStoreStatus) bool {
			return meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady).Reason == "KeyMissing"
		})
		must(t, kube.Create(t.Context(), &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: r.namespace, Name: name}, Data: secret.Data}))
		r.awaitCondition(t, v1alpha1.ConditionReady)
		r.store.verifyAll(t)
	})
}

func (r *ring) attack(t *testing.T) {
	var secret corev1.Secret
	must(t, r.read(bucket+"-bucket", &secret))
	ctx, name := t.Context(), aws.String(bucket)
	thief := s3.New(r.store.s3.Options(), func(o *s3.Options) {
		o.Credentials = credentials.NewStaticCredentialsProvider(string(secret.Data["AWS_ACCESS_KEY_ID"]), string(secret.Data["AWS_SECRET_ACCESS_KEY"]), "")
	})
	refused := func(what string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), "AccessDenied") {
			t.Errorf("%s gave %v", what, err)
		}
	}
	// Each gateway may go by the bucket's earlier rules for a second.
	time.Sleep(time.Second)
	_, err := thief.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{
		Bucket: name, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusSuspended},
	})
	refused("suspending versioning", err)
	_, err = thief.PutBucketLifecycleConfiguration(ctx, &s3.PutBucketLifecycleConfigurationInput{
		Bucket: name, LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: []types.LifecycleRule{{
			Status: types.ExpirationStatusEnabled, Expiration: &types.LifecycleExpiration{Date: aws.Time(time.Unix(86_400, 0))},
		}}},
	})
	refused("a rule to expire everything", err)

	for i, key := range append(r.store.keys(), "ransom-note") {
		if i%3 > 0 || key == "ransom-note" {
			_, err = thief.PutObject(ctx, &s3.PutObjectInput{Bucket: name, Key: &key, Body: strings.NewReader("pay")})
			must(t, err)
		}
		if i%3 < 2 && key != "ransom-note" {
			_, err = thief.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: name, Key: &key})
			must(t, err)
		}
	}
	listed, err := thief.ListObjectVersions(ctx, &s3.ListObjectVersionsInput{Bucket: name})
	must(t, err)
	var all []types.ObjectIdentifier
	for _, version := range listed.Versions {
		all = append(all, types.ObjectIdentifier{Key: version.Key, VersionId: version.VersionId})
		_, err = thief.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: name, Key: version.Key, VersionId: version.VersionId, BypassGovernanceRetention: aws.Bool(true)})
		refused("deleting a version", err)
	}
	batch, err := thief.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: name, Delete: &types.Delete{Objects: all}, BypassGovernanceRetention: aws.Bool(true)})
	if must(t, err); len(batch.Deleted) > 0 {
		t.Errorf("a batch deleted %d versions", len(batch.Deleted))
	}
	_, err = thief.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: name})
	refused("deleting the bucket", err)
	for _, key := range r.store.keys() {
		if err := r.store.verify(ctx, key); !errors.Is(err, errLost) {
			t.Errorf("%s has survived the attack: %v", key, err)
		}
	}
}
