//go:build e2e

package e2e

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// workFromPod needs the image of loadBackupImage.
func (r *ring) workFromPod(t *testing.T) {
	for _, name := range []string{"app", "other"} {
		r.kubectl(t, "create", "serviceaccount", name)
	}
	user := &v1alpha1.RingUser{ObjectMeta: metav1.ObjectMeta{Namespace: r.namespace, Name: "app"}, Spec: v1alpha1.RingUserSpec{
		RingName: ringName, Buckets: []v1alpha1.BucketAccess{{Name: "backups", Prefix: "app/"}}, ServiceAccounts: []string{"app"},
	}}
	must(t, kube.Create(t.Context(), user))
	r.kubectl(t, "wait", "--for=condition=Ready", "ringuser/app", "--timeout="+patience.String())
	must(t, r.read("app", user))
	identity := user.Status.WebIdentity

	must(t, kube.Create(t.Context(), workloadPod(r.namespace, identity, "backups/app/report", "backups/backup", bucket+"/app/report")))
	want := []string{`backups/app/report OK OK "from a pod"`, `backups/backup AccessDenied AccessDenied ""`, bucket + `/app/report AccessDenied AccessDenied ""`}
	r.expectLog(t, "workload", want)
	if secrets := r.kubectl(t, "get", "secrets", "-o", "name"); strings.Contains(secrets, "app") {
		t.Errorf("the user has a Secret among:\n%s", secrets)
	}
	r.tradeTokens(t, identity)
}

// workloadPod has nothing but what the user's status gives.
func workloadPod(namespace string, identity *v1alpha1.WebIdentity, arguments ...string) *corev1.Pod {
	folder, file := path.Split(identity.Env["AWS_WEB_IDENTITY_TOKEN_FILE"])
	container := corev1.Container{
		Name: "workload", Image: backupImage, Command: []string{"/workload"}, Args: arguments,
		// Should a setting be wrong, the SDK must reach neither a cloud's metadata nor AWS. The ring speaks plain HTTP.
		Env:             []corev1.EnvVar{{Name: "AWS_EC2_METADATA_DISABLED", Value: "true"}, {Name: "HTTPS_PROXY", Value: "http://127.0.0.1:1"}},
		VolumeMounts:    []corev1.VolumeMount{{Name: "token", MountPath: folder}},
		SecurityContext: &corev1.SecurityContext{AllowPrivilegeEscalation: new(false), Capabilities: &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}}},
	}
	for name, value := range identity.Env {
		container.Env = append(container.Env, corev1.EnvVar{Name: name, Value: value})
	}
	token := corev1.VolumeProjection{ServiceAccountToken: &corev1.ServiceAccountTokenProjection{Audience: identity.Audience, Path: file}}
	return &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "workload"}, Spec: corev1.PodSpec{
		ServiceAccountName: "app", NodeName: controlPlane, RestartPolicy: corev1.RestartPolicyNever, Containers: []corev1.Container{container},
		SecurityContext: &corev1.PodSecurityContext{RunAsNonRoot: new(true), SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault}},
		Volumes:         []corev1.Volume{{Name: "token", VolumeSource: corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{token}}}}},
	}}
}

func (r *ring) tradeTokens(t *testing.T, identity *v1alpha1.WebIdentity) {
	options := r.store.s3.Options()
	service := sts.New(sts.Options{BaseEndpoint: options.BaseEndpoint, HTTPClient: options.HTTPClient, Region: options.Region})
	assume := func(token string) (*sts.AssumeRoleWithWebIdentityOutput, error) {
		return service.AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleArn: aws.String(identity.Env["AWS_ROLE_ARN"]), RoleSessionName: aws.String("test"), WebIdentityToken: &token,
		})
	}
	tokenOf := func(namespace, account, audience string) string {
		return run(t, "kubectl", "-n", namespace, "create", "token", account, "--audience", audience)
	}
	run(t, "kubectl", "-n", "default", "create", "serviceaccount", "app")
	defer run(t, "kubectl", "-n", "default", "delete", "serviceaccount", "app")
	valid := tokenOf(r.namespace, "app", identity.Audience)
	for _, c := range []struct{ what, token, code string }{
		{"of another account", tokenOf(r.namespace, "other", identity.Audience), "AccessDenied"},
		{"of another namespace", tokenOf("default", "app", identity.Audience), "AccessDenied"},
		{"for another ring", tokenOf(r.namespace, "app", identity.Audience+"2"), "InvalidIdentityToken"},
		{"for the API server", r.kubectl(t, "create", "token", "app"), "InvalidIdentityToken"},
		{"that has expired", expire(t, valid), "ExpiredTokenException"},
		{"with no signature", base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(valid, ".")[1] + ".", "InvalidIdentityToken"},
	} {
		if _, err := assume(c.token); err == nil || !strings.Contains(err.Error(), c.code) {
			t.Errorf("a token %s gave %v, want %s", c.what, err, c.code)
		}
	}

	assumed, err := assume(valid)
	must(t, err)
	read := func() error {
		key := assumed.Credentials
		_, err := r.store.s3.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("backups"), Key: aws.String("app/report")}, func(o *s3.Options) {
			o.Credentials = credentials.NewStaticCredentialsProvider(*key.AccessKeyId, *key.SecretAccessKey, *key.SessionToken)
		})
		return err
	}
	must(t, read())
	r.kubectl(t, "patch", "ringuser/app", "--type=merge", "--patch", `{"spec": {"serviceAccounts": ["other"]}}`)
	edited := time.Now()
	eventually(t, "the key has ended", func() error {
		if err := read(); err == nil || !strings.Contains(err.Error(), "403") {
			return fmt.Errorf("a read gave %v", err)
		}
		return nil
	})
	t.Logf("the key ended within %v of the edit", time.Since(edited))
}

// expire signs a token anew with the cluster's key, since the API server gives none for less than ten minutes.
func expire(t *testing.T, token string) string {
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256})
	must(t, err)
	var claims jwt.Claims
	must(t, parsed.UnsafeClaimsWithoutVerification(&claims))
	claims.Expiry = jwt.NewNumericDate(time.Now().Add(-time.Minute))
	block, _ := pem.Decode([]byte(run(t, "docker", "exec", controlPlane, "cat", "/etc/kubernetes/pki/sa.key")))
	key, err := x509.ParsePKCS1PrivateKey(block.Bytes)
	must(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: key, KeyID: parsed.Headers[0].KeyID}}, nil)
	must(t, err)
	expired, err := jwt.Signed(signer).Claims(claims).Serialize()
	must(t, err)
	return expired
}

func (r *ring) openConsole(t *testing.T) {
	var forwarding struct{ Endpoint string }
	must(t, r.startPlugin(t, "console --port 0").Decode(&forwarding))
	var root corev1.Secret
	must(t, r.read(children.CredentialsName(ringName), &root))
	jar, err := cookiejar.New(nil)
	must(t, err)
	reply, err := (&http.Client{Jar: jar}).PostForm(forwarding.Endpoint+"/signin",
		url.Values{"id": {string(root.Data[children.AccessKeyID])}, "secret": {string(root.Data[children.SecretAccessKey])}})
	must(t, err)
	defer reply.Body.Close()
	page, err := io.ReadAll(reply.Body)
	must(t, err)
	expectText(t, string(page), "The ring is whole", "Member 3 on "+r.pod(t, 3).Spec.NodeName)
	endpoints := r.kubectl(t, "get", "endpointslices", "-l", "kubernetes.io/service-name="+ringName+"-console", "-o", "jsonpath={..port} {..addresses}")
	expectText(t, endpoints, "9001", r.pod(t, 3).Status.PodIP)
}
