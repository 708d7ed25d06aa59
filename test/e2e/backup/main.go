//go:build e2e

// Command backup is the workload of the RingBucket test. Knowing only its environment, it stores its
// own program in its bucket and reads it back. Then it tries the bucket that its argument names.
package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	signer "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

func main() {
	program, err := os.ReadFile(os.Args[0])
	if err != nil {
		log.Fatal(err)
	}
	own, other := os.Getenv("BUCKET_NAME"), os.Args[1]
	request(http.MethodPut, own+"/backup", program)
	if !bytes.Equal(request(http.MethodGet, own+"/backup", nil), program) {
		log.Fatal("the backup came back with other bytes")
	}
	request(http.MethodPut, other+"/backup", []byte("stray"))
	request(http.MethodGet, other, nil)
}

// request prints the status of a signed request, and returns the reply's body.
func request(method, path string, body []byte) []byte {
	r, err := http.NewRequest(method, os.Getenv("AWS_ENDPOINT_URL")+"/"+path, bytes.NewReader(body))
	if err != nil {
		log.Fatal(err)
	}
	digest := fmt.Sprintf("%x", sha256.Sum256(body))
	r.Header.Set("X-Amz-Content-Sha256", digest)
	keys := aws.Credentials{AccessKeyID: os.Getenv("AWS_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY")}
	if err := signer.NewSigner().SignHTTP(context.Background(), keys, r, digest, "s3", os.Getenv("AWS_REGION"), time.Now()); err != nil {
		log.Fatal(err)
	}
	reply, err := http.DefaultClient.Do(r)
	if err != nil {
		log.Fatal(err)
	}
	defer reply.Body.Close()
	content, err := io.ReadAll(reply.Body)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(method, path, reply.StatusCode)
	return content
}
