package main

import (
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

func TestALostNameIsOneLineThatPassesForNoOther(t *testing.T) {
	for _, c := range []struct{ key, upload, text, json string }{
		{"a b/ü", "", "s3://files/a b/ü", `{"bucket":"files","key":"a b/ü"}`},
		{"a\ns3://files/b", "", `"s3://files/a\ns3://files/b"`, `{"bucket":"files","key":"a\ns3://files/b"}`},
		{"a", "7", "upload 7 of s3://files/a", `{"bucket":"files","key":"a","uploadId":"7"}`},
	} {
		for format, want := range map[string]string{"": c.text, "json": c.json} {
			var got strings.Builder
			err := lostWriters[format](&got, object.UploadName{Name: object.Name{Bucket: "files", Key: c.key}, ID: c.upload})
			if err != nil || got.String() != want+"\n" {
				t.Errorf("got %q and %v, want %q", got.String(), err, want)
			}
		}
	}
}
