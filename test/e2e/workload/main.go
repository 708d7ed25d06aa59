//go:build e2e

// Command workload is that of the RingUser test. It takes the AWS SDK's default configuration, and tries to
// write and read each BUCKET/KEY of its arguments.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
)

func main() {
	ctx := context.Background()
	settings, err := config.LoadDefaultConfig(ctx)
	if err != nil {
		log.Fatal(err)
	}
	client := s3.NewFromConfig(settings, func(o *s3.Options) { o.UsePathStyle = true })
	for _, name := range os.Args[1:] {
		bucket, key, _ := strings.Cut(name, "/")
		_, putErr := client.PutObject(ctx, &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: strings.NewReader("from a pod")})
		var text []byte
		got, getErr := client.GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket, Key: &key})
		if getErr == nil {
			text, getErr = io.ReadAll(got.Body)
		}
		fmt.Printf("%s %s %s %q\n", name, outcome(putErr), outcome(getErr), text)
	}
}

func outcome(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	} else if err != nil {
		return err.Error()
	}
	return "OK"
}
