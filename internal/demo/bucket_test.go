package demo

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/dev"
)

// No real ring serves wrong bytes, so the demo's own check needs a server that does.
func TestAFileThatDiffersFailsTheDemo(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "served") }))
	defer server.Close()
	b := bucket{dev.Access{AccessKey: "a", SecretKey: "s", Region: dev.Region, Endpoint: server.URL}, server.Client()}
	files := []*file{
		{path: "same.txt", key: "0", digest: sha256.Sum256([]byte("served"))},
		{path: "other.txt", key: "1", digest: sha256.Sum256([]byte("stored"))},
	}
	if err := transfer(t.Context(), files[:1], b.verify); err != nil {
		t.Errorf("a file that is the same gave %v", err)
	}
	if err := transfer(t.Context(), files, b.verify); err == nil || !strings.Contains(err.Error(), "other.txt: the bytes read differ") {
		t.Errorf("a file that differs gave %v", err)
	}
}
