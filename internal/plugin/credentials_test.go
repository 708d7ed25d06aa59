package plugin

import (
	"os/exec"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestAShellTakesTheKeysLiterally(t *testing.T) {
	s := newShell(t)
	s.createRing("demo")
	s.refuses("credentials", "has not made the Secret demo-credentials")
	const awkward = `it's $HOME "and" \more`
	s.createSecret("demo-credentials", map[string][]byte{
		"AWS_SECRET_ACCESS_KEY": []byte(awkward), "AWS_ENDPOINT_URL": []byte("http://demo"), "STRAY": []byte("value"),
	})
	script := s.run("credentials --endpoint http://127.0.0.1:1") + `printf '%s|' "$AWS_SECRET_ACCESS_KEY" "$AWS_ENDPOINT_URL" "$STRAY"`
	printed, err := exec.Command("sh", "-c", script).Output()
	s.must(err)
	s.expect(string(printed), awkward+"|http://127.0.0.1:1||")
}

func TestCredentialsOfABucket(t *testing.T) {
	s := newShell(t)
	s.must(kube.Create(t.Context(), &v1alpha1.RingBucket{ObjectMeta: s.meta("backups"), Spec: v1alpha1.RingBucketSpec{RingName: "demo", SecretName: "keys"}}))
	s.createSecret("keys", map[string][]byte{"BUCKET_NAME": []byte("backups")})
	s.expect(s.run("credentials --bucket backups -o json"), `"BUCKET_NAME": "backups"`)
	s.expect(s.run("__complete credentials --bucket b"), "backups\n")
	s.refuses("credentials other --bucket backups", "belongs to the ring demo")
	s.refuses("credentials --bucket absent", "not found")
}

func TestCredentialsOfAUser(t *testing.T) {
	s := newShell(t)
	user := &v1alpha1.RingUser{ObjectMeta: s.meta("gitlab"), Spec: v1alpha1.RingUserSpec{RingName: "demo"}}
	s.must(kube.Create(t.Context(), user))
	s.refuses("credentials --ringuser gitlab", "has no Secret")
	user.Status.SecretName = "keys"
	s.must(kube.Status().Update(t.Context(), user))
	s.createSecret("keys", map[string][]byte{"AWS_ACCESS_KEY_ID": []byte("GITLAB")})
	s.expect(s.run("credentials demo --ringuser gitlab"), "AWS_ACCESS_KEY_ID='GITLAB'")
}
