// Package audit writes one JSON line for each request: who asked, for what, and the result. Its
// manual is docs/cookbook/audit.md.
package audit

import (
	"strings"
	"time"
)

// maxTextBytes is the length of the longest key. A request that is refused may have longer ones.
const maxTextBytes = 1024

// Entry is one request. Its fields must hold no secret.
type Entry struct {
	// Time is when the request arrived.
	Time      time.Time `json:"time"`
	RequestID string    `json:"requestId"`

	// Caller is an ARN, or empty if the request proved none.
	Caller string `json:"caller,omitempty"`
	// ServiceAccount is the subject of the token for which a temporary key was given.
	ServiceAccount string `json:"serviceAccount,omitempty"`
	// AccessKeyID is the key that the request names, also if its signature is wrong.
	AccessKeyID string `json:"accessKeyId,omitempty"`
	AuthType    string `json:"authType,omitempty"`
	Address     string `json:"address"`
	// ForwardedFor and UserAgent are the client's own claims.
	ForwardedFor string `json:"forwardedFor,omitempty"`
	UserAgent    string `json:"userAgent,omitempty"`

	Method    string `json:"method"`
	Operation string `json:"operation"`
	Object
	Prefix string `json:"prefix,omitempty"`
	Source Object `json:"source,omitzero"`
	// Batch has each object of a request that deletes or restores several.
	Batch []Outcome `json:"batch,omitempty"`

	Status        int     `json:"status"`
	Error         string  `json:"error,omitempty"`
	ReceivedBytes int64   `json:"receivedBytes"`
	SentBytes     int64   `json:"sentBytes"`
	Seconds       float64 `json:"seconds"`
}

// Object names a bucket, or something in one.
type Object struct {
	Bucket    string `json:"bucket,omitempty"`
	Key       string `json:"key,omitempty"`
	VersionID string `json:"versionId,omitempty"`
}

// Outcome is what became of one object of a batch.
type Outcome struct {
	Object
	Error string `json:"error,omitempty"`
}

// tame bounds the texts that a client chooses.
func (e *Entry) tame() {
	texts := []*string{&e.ForwardedFor, &e.UserAgent, &e.Method, &e.Prefix}
	objects := []*Object{&e.Object, &e.Source}
	for i := range e.Batch {
		objects = append(objects, &e.Batch[i].Object)
	}
	for _, o := range objects {
		texts = append(texts, &o.Bucket, &o.Key, &o.VersionID)
	}
	for _, text := range texts {
		if len(*text) > maxTextBytes {
			*text = strings.ToValidUTF8((*text)[:maxTextBytes], "") + "…"
		}
	}
}
