package gateway

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/object"
)

// record gives the audit log a request that has ended. Of the query and the headers it takes only what
// it names here, since others hold signatures and keys.
func (g *Gateway) record(r *request) {
	if g.audit == nil {
		return
	}
	entry := &audit.Entry{
		Time: r.arrived.UTC(), RequestID: r.id,
		Caller: r.caller.ARN(), ServiceAccount: r.account, AccessKeyID: r.accessKeyID, AuthType: r.proof.place,
		Address: r.address.String(), ForwardedFor: strings.Join(r.Header["X-Forwarded-For"], ", "), UserAgent: r.UserAgent(),
		Method: r.Method, Operation: r.intendedOperation(), Object: audited(r.name), Source: audited(r.source),
		Prefix: r.query.Get("prefix"), Batch: r.batch,
		Status: r.reply.status, Error: r.errorCode, ReceivedBytes: r.in.read, SentBytes: r.reply.sent,
		Seconds: time.Since(r.arrived).Round(time.Microsecond).Seconds(),
	}
	if versions := r.reply.writer.Header()[versionHeader]; len(versions) > 0 { //nolint:staticcheck // The reply keeps the case of its names.
		entry.VersionID = cmp.Or(entry.VersionID, versions[0])
	}
	if !r.signed() {
		entry.Bucket, entry.Key = withoutSignature(entry.Bucket), withoutSignature(entry.Key)
	}
	g.audit.Record(entry)
}

func audited(name object.Name) audit.Object {
	return audit.Object{Bucket: name.Bucket, Key: name.Key, VersionID: name.Version}
}

func (r *request) noteDeletion(entry deletionEntry, err error) {
	outcome := audit.Outcome{Object: audit.Object{Key: entry.Key, VersionID: entry.VersionID}}
	if err != nil {
		outcome.Error = translate(err).Code.Name
	}
	r.batch = append(r.batch, outcome)
}

func (r *request) noteReversals(reversals []object.Reversal) {
	for _, reversal := range reversals {
		outcome := audit.Outcome{Object: audit.Object{Key: reversal.Key, VersionID: reversal.Version}}
		if reversal.Remedy == object.NoRemedy {
			outcome.Error = string(object.NoRemedy)
		}
		r.batch = append(r.batch, outcome)
	}
}

// intendedOperation also names that of a request which was refused before it was routed.
func (r *request) intendedOperation() string {
	if r.op == nil && r.query != nil && r.Method != http.MethodOptions {
		if op, err := route(r); err == nil {
			return op.name
		}
	}
	return r.operation
}

// withoutSignature is for a link that was escaped once too often, which makes its query part of its path.
func withoutSignature(path string) string {
	if name, query, _ := strings.Cut(path, "?"); strings.Contains(query, "Signature=") {
		return name + "?…"
	}
	return path
}
