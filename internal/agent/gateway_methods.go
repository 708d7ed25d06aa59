package agent

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// maxPage keeps a page of a list within one message.
const maxPage = 1000

// registerGateway offers the gateway's methods. All but put and get are the index's work alone.
func (m *member) registerGateway() {
	mux := &m.forGateway
	client.MethodReady.Handle(mux, func(context.Context, wire.None) (wire.None, error) { return wire.None{}, m.readyForClients() })
	client.MethodPut.HandleUpload(mux, m.put)
	client.MethodGet.HandleDownload(mux, m.get)
	client.MethodRecover.Handle(mux, m.recover)
	client.MethodLost.Handle(mux, m.findLost)
	client.MethodBucket.Handle(mux, m.bucket)
	client.MethodCreateUpload.Handle(mux, m.createUpload)
	client.MethodSetTags.Handle(mux, m.setTags)
	client.MethodSharing.Handle(mux, m.sharing)
	client.MethodSetRules.Handle(mux, m.setRules)
	client.MethodSetACL.Handle(mux, m.setACL)
	client.MethodDelete.Handle(mux, m.delete)
	client.MethodHead.Handle(mux, m.head)
	client.MethodListVersions.Handle(mux, m.listVersions)
	client.MethodUndo.Handle(mux, m.undo)
	client.MethodAccessKey.Handle(mux, m.accessKey)
	client.MethodCredential.Handle(mux, m.credential)
	client.MethodIssuer.Handle(mux, m.issuer)
	client.MethodCompleteUpload.Handle(mux, m.completeUpload)

	command(m, client.MethodCreateBucket, func(bucket *object.Bucket) state.Command { return state.Command{CreateBucket: bucket} })
	command(m, client.MethodCreateLocked, func(bucket *object.Bucket) state.Command { return state.Command{CreateLocked: bucket} })
	command(m, client.MethodSetLock, func(change *object.LockChange) state.Command { return state.Command{SetLock: change} })
	command(m, client.MethodDeleteBucket, func(name *string) state.Command { return state.Command{DeleteBucket: name} })
	command(m, client.MethodAbortUpload, func(name *object.UploadName) state.Command { return state.Command{Abort: name} })

	query(m, client.MethodBuckets,
		func(*wire.None) state.Query { return state.Query{Buckets: true} },
		func(answer *state.Answer) []object.Bucket { return answer.Buckets })
	query(m, client.MethodVersion,
		func(name *object.Name) state.Query { return state.Query{Version: name} },
		func(answer *state.Answer) object.Object { return answer.Object })
	query(m, client.MethodHeadUpload,
		func(name *object.UploadName) state.Query { return state.Query{Upload: name} },
		func(answer *state.Answer) object.Upload { return answer.Upload })
	query(m, client.MethodUpload,
		func(name *object.UploadName) state.Query { return state.Query{Parts: name} },
		func(answer *state.Answer) client.UploadAndParts {
			return client.UploadAndParts{Upload: answer.Upload, Parts: answer.Parts}
		})
	page := func(answer *state.Answer) object.Page { return answer.Page }
	query(m, client.MethodList, func(list *object.List) state.Query { return state.Query{List: bounded(list)} }, page)
	query(m, client.MethodListUploads, func(list *object.List) state.Query { return state.Query{ListUploads: bounded(list)} }, page)
}

func bounded(list *object.List) *object.List {
	list.Limit = min(list.Limit, maxPage)
	return list
}

func command[Request any](m *member, method wire.Method[Request, wire.None], of func(*Request) state.Command) {
	method.Handle(&m.forGateway, func(ctx context.Context, request Request) (wire.None, error) {
		return wire.None{}, m.index.Commit(ctx, new(of(&request)))
	})
}

func query[Request, Reply any](m *member, method wire.Method[Request, Reply], of func(*Request) state.Query, reply func(*state.Answer) Reply) {
	method.Handle(&m.forGateway, func(ctx context.Context, request Request) (Reply, error) {
		answer, err := m.index.Read(ctx, new(of(&request)))
		return reply(&answer), err
	})
}

func (m *member) bucket(ctx context.Context, name string) (object.Bucket, error) {
	answer, err := m.index.Read(ctx, &state.Query{Bucket: &name})
	return answer.Bucket, err
}

func (m *member) setTags(ctx context.Context, tagging client.Tagging) (wire.None, error) {
	if err := m.admitRecord(); err != nil && len(tagging.Tags) > 0 {
		return wire.None{}, err
	}
	name, err := m.attainable(ctx, tagging.Name)
	if err != nil {
		return wire.None{}, err
	}
	return wire.None{}, m.index.Commit(ctx, &state.Command{Tag: &state.Tag{Name: name, Tags: tagging.Tags}})
}

func (m *member) createUpload(ctx context.Context, wanted client.NewUpload) (object.Upload, error) {
	if err := m.admitRecord(); err != nil {
		return object.Upload{}, err
	}
	if wanted.Metadata.CustomerProof == nil {
		if err := m.markEncrypted(ctx, &wanted.Metadata); err != nil {
			return object.Upload{}, err
		}
	}
	_, now, err := m.index.Time(ctx)
	if err != nil {
		return object.Upload{}, err
	}
	upload := object.Upload{
		Key: wanted.Name.Key, ID: fmt.Sprintf("%016x%s", time.Now().UnixNano(), rand.Text()),
		Initiated: now, Metadata: wanted.Metadata, Checksum: wanted.Checksum,
	}
	return upload, m.index.Commit(ctx, &state.Command{CreateUpload: &state.CreateUpload{Bucket: wanted.Name.Bucket, Upload: upload}})
}

func (m *member) completeUpload(ctx context.Context, completion object.Completion) (object.Object, error) {
	// The index has the rest of each part, and the log need not.
	for i, part := range completion.Parts {
		completion.Parts[i] = object.Part{Blob: part.Blob, Number: part.Number}
	}
	result, err := m.index.Propose(ctx, &state.Command{Complete: &completion})
	if err != nil || result.Object == nil {
		return object.Object{}, err
	}
	return *result.Object, nil
}
