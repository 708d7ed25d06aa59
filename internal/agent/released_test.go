package agent_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// An archive is never rewritten. When a format changes, add new ones beside the old:
//
//	go test ./internal/agent -run ReleasedVolumes -archive v2
var archive = flag.String("archive", "", "write this build's volumes to testdata/volumes under this name")

const (
	archiveDir      = "testdata/volumes"
	contentsFile    = "contents.json"
	encryptedSuffix = "-encrypted.zip"
	// checkpointSuffix marks a ring whose members count their few blobs as many.
	checkpointSuffix = "-checkpoint.zip"
	// historyBucket has versions, from feature level 5 on.
	historyBucket = "history"
)

// contents says what an archive's ring holds. Each member's volume is in a folder of its ordinal.
type contents struct {
	ID       string
	Founders []string
	Settings health.Settings
	// Sizes has the size of each object, whose bytes are archivedBytes.
	Sizes   map[string]int
	Heads   map[string]object.Object
	Upload  client.UploadAndParts
	Key     object.AccessKey
	Bucket  object.Bucket
	Stopped int
	// LastRebuild is kept from feature level 2 on.
	LastRebuild *health.Repair
	// Rules are kept from feature level 4 on.
	Rules object.Rules
	// Versions are kept from feature level 5 on, and so is RingKey, if the ring encrypts.
	Versions []object.Object
	RingKey  *crypt.Key
	// Credentials and Issuer are kept from feature level 6 on.
	Credentials []object.Credential
	Issuer      object.Issuer
}

// archivedBytes repeats with a period that fits no symbol, so it compresses well and still shows
// any byte that is out of place.
func archivedBytes(key string, size int) []byte {
	period := content(key, 251)
	return slices.Repeat(period, size/len(period)+1)[:size]
}

func TestReleasedVolumesOpenAndRepair(t *testing.T) {
	if *archive != "" {
		t.Run("archive", func(t *testing.T) {
			t.Run("ED", func(t *testing.T) { writeArchive(t, ed425, *archive+"-ed.zip") })
			t.Run("MDS", func(t *testing.T) { writeArchive(t, mds614, *archive+"-mds.zip") })
			t.Run("encrypted", func(t *testing.T) { writeArchive(t, ed425, *archive+encryptedSuffix) })
			t.Run("checkpoint", func(t *testing.T) { writeArchive(t, ed425, *archive+checkpointSuffix, manyBlobs, wholeLog) })
			t.Run("width", func(t *testing.T) { writeArchive(t, ed312, *archive+"-width.zip", spareForWidth) })
		})
	}
	paths, _ := filepath.Glob(archiveDir + "/*.zip")
	if len(paths) < 2 {
		t.Fatalf("%s has only %v", archiveDir, paths)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			r, held := openArchive(t, path)
			state := r.Await("the owed shard", func(state health.State) bool { return state.Whole && state.Ring.LastRepair != nil })
			for i, m := range state.Members {
				if m.Report.Volume != held.Founders[i] {
					t.Errorf("member %d did not keep its index", i)
				}
			}
			if repair := state.Ring.LastRepair; repair.Member != held.Stopped {
				t.Errorf("member %d was owed a shard, and the last repair is %+v", held.Stopped, repair)
			}
			if strings.HasSuffix(path, checkpointSuffix) && !strings.Contains(r.Log(), quickAudit) {
				t.Error("no member started from its checkpoint")
			}
			if got := r.describe(held); !reflect.DeepEqual(got, held) {
				t.Errorf("the ring holds\n%+v\nand held\n%+v", got, held)
			}
			r.verify(0)
			r.verifyVersions(held.Versions)
			r.Raise()
			r.Members[1].Wipe()
			r.Members[1].Start()
			r.AwaitWhole()
			r.Members[2].Stop()
			r.verify(1)
		})
	}
}

// describe looks up again all that like names.
func (r *ring) describe(like contents) contents {
	ctx, agent := r.t.Context(), r.Members[0].Client
	like.Heads, like.LastRebuild = map[string]object.Object{}, r.State().Ring.LastRebuild
	r.retry("describing the ring", func() (err error) {
		for key := range like.Sizes {
			if like.Heads[key], err = agent.Head(ctx, named(key)); err != nil {
				return err
			}
		}
		upload := object.UploadName{Name: named(like.Upload.Upload.Key), ID: like.Upload.Upload.ID}
		if like.Upload, err = agent.Upload(ctx, upload); err != nil {
			return err
		}
		if like.Key, err = agent.AccessKey(ctx, like.Key.ID); err != nil {
			return err
		}
		sharing, err := agent.Sharing(ctx, bucket)
		if like.Rules = sharing.Rules; err != nil {
			return err
		}
		if like.Versions != nil {
			page, err := agent.ListVersions(ctx, object.List{Bucket: historyBucket, Limit: 100})
			if like.Versions = page.Objects; err != nil {
				return err
			}
		}
		like.Credentials = slices.Clone(like.Credentials)
		for i, credential := range like.Credentials {
			if like.Credentials[i], err = agent.Credential(ctx, credential.Key.ID); err != nil {
				return err
			}
		}
		if like.Issuer, err = agent.Issuer(ctx); err != nil {
			return err
		}
		like.Bucket, err = agent.Bucket(ctx, bucket)
		return err
	})
	return like
}

func openArchive(t *testing.T, path string) (*ring, contents) {
	stored, err := zip.OpenReader(path)
	check(t, err)
	defer stored.Close()
	var held contents
	encoded, err := fs.ReadFile(stored, contentsFile)
	check(t, err)
	check(t, json.Unmarshal(encoded, &held))
	options := agenttest.Options{Settings: held.Settings}
	if strings.HasSuffix(path, checkpointSuffix) {
		manyBlobs(&options)
	}
	r := &ring{agenttest.Adopt(t, options, held.ID, held.Founders), t, map[string][]byte{}}
	for key, size := range held.Sizes {
		r.stored[key] = archivedBytes(key, size)
	}
	if held.RingKey != nil {
		r.MountKey(2, held.RingKey)
	}
	dir := t.TempDir()
	check(t, os.CopyFS(dir, stored))
	for i, m := range r.Members {
		m.FS, m.Dir = vfs.Default, filepath.Join(dir, strconv.Itoa(i))
		m.Start()
		t.Cleanup(m.Stop)
	}
	return r, held
}

// writeArchive stores a ring with a snapshot and a log, small and large shards, a finished and
// an unfinished upload, an access key, a user, every kind of rule and version, a rebuilt member, and a blob that was written without it:
// over a narrower group with ED, and with a shard owed with MDS.
func writeArchive(t *testing.T, geometry codec.Geometry, name string, tweaks ...func(*agenttest.Options)) {
	r := start(t, geometry, slices.Insert(tweaks, 0, shortLog)...)
	held := contents{
		ID: r.ID, Founders: r.Founders, Settings: health.Settings{Geometry: geometry}, Stopped: 3,
		Sizes: map[string]int{"empty": 0, "byte": 1, "dir/zero\x00ünïcode": 5000, "stripes": 400_001, "large": 1_200_000, "parts": 90_000},
		Key:   object.AccessKey{ID: "ID", Secret: "not a secret", Bucket: bucket, ReadOnly: true, Owner: "owner"},
	}
	if strings.HasSuffix(name, encryptedSuffix) {
		// Encrypted bytes do not compress.
		held.Sizes["stripes"], held.Sizes["large"] = 50_001, 20_000
	}
	metadata := object.Metadata{
		Headers: map[string]string{"Content-Type": "text/plain"}, Tags: []object.Tag{{Key: "k", Value: "v"}},
		ACL: object.PublicRead, StorageClass: "STANDARD_IA",
	}
	put := func(key string) {
		r.retry("putting "+key, func() error {
			return r.tryPut(0, object.Put{Name: named(key), Metadata: metadata}, archivedBytes(key, held.Sizes[key]))
		})
	}
	for _, key := range slices.Sorted(maps.Keys(held.Sizes)) {
		put(key)
	}
	upload, _ := r.startUpload("parts")
	whole := archivedBytes("parts", held.Sizes["parts"])
	for i, part := range [][]byte{whole[:70_000], whole[70_000:]} {
		check(t, r.tryPut(1, object.Put{Name: upload.Name, UploadID: upload.ID, PartNumber: i + 1}, part))
	}
	r.completeUpload(upload, whole)
	unfinished, _ := r.startUpload("unfinished", 1000)
	held.Upload.Upload = object.Upload{Key: "unfinished", ID: unfinished.ID}
	_, err := r.Members[0].Admin.Grant(t.Context(), held.Key, 1<<30)
	check(t, err)
	r.shareForArchive(&held)
	r.versionForArchive(&held)
	r.enrolForArchive(&held)
	if strings.HasSuffix(name, encryptedSuffix) {
		r.Encrypt(1, crypt.NewKey())
		held.RingKey = crypt.NewKey()
		r.Encrypt(2, held.RingKey)
	}
	if len(r.Members) > geometry.Members {
		r.growForArchive(&held)
	}
	r.Members[held.Stopped].Wipe()
	r.Members[held.Stopped].Start()
	held.Founders = slices.Clone(held.Founders)
	held.Founders[held.Stopped] = r.AwaitWhole().Members[held.Stopped].Report.Volume
	r.awaitScrubFile()
	if strings.HasSuffix(name, checkpointSuffix) {
		r.stopWithCheckpoint(0)
		r.Members[0].Start()
		r.AwaitWhole()
	}
	r.Members[held.Stopped].Stop()
	held.Sizes["owed"] = 7000
	put("owed")
	r.zipVolumes(r.describe(held), filepath.Join(archiveDir, name))
}

func (r *ring) shareForArchive(held *contents) {
	held.Settings.PublicAccess = true
	r.Configure(func(s *health.Settings) { s.PublicAccess = true })
	rules := object.Rules{
		Policy:   `{"Statement": {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject", "Resource": "*"}}`,
		ACL:      object.AuthenticatedRead,
		CORS:     []object.CORSRule{{ID: "id", Origins: []string{"*"}, Methods: []string{"GET"}, Headers: []string{"a"}, ExposeHeaders: []string{"b"}, MaxAgeSeconds: new(int32(5))}},
		Block:    &object.PublicAccessBlock{BlockPublicAcls: true, IgnorePublicAcls: true, BlockPublicPolicy: true, RestrictPublicBuckets: true},
		Declared: object.Declared{PublicRead: true, KeepPrivate: true, CORSOrigins: []string{"https://app.test"}},
	}
	agent := r.Members[0].Client
	for part := object.PolicyPart; part <= object.DeclaredPart; part++ {
		check(r.t, agent.SetRules(r.t.Context(), object.RulesChange{Bucket: bucket, Part: part, To: rules}))
	}
	check(r.t, agent.SetACL(r.t.Context(), named("byte"), object.Private))
}

// archivedCustomerKey is that of the object "customer".
var archivedCustomerKey = new(crypt.Key(content("customer", crypt.KeyBytes)))

// versionForArchive stores every kind of version and of rule about them, with periods that no test will outlive.
func (r *ring) versionForArchive(held *contents) {
	ctx, agent := r.t.Context(), r.Members[0].Client
	name := func(key string) object.Name { return object.Name{Bucket: historyBucket, Key: key} }
	set := func(part object.RulesPart, to object.Rules) {
		check(r.t, agent.SetRules(ctx, object.RulesChange{Bucket: historyBucket, Part: part, To: to}))
	}
	write := func(key string, size int, customer *crypt.Key) client.Stored {
		data, put := archivedBytes(key, size), object.Put{Name: name(key)}
		if customer != nil {
			put.Metadata.CustomerProof = customer.Proof()
		}
		stored, err := agent.Write(ctx, client.Write{Put: put, CustomerKey: customer}, bytes.NewReader(data), sealOf(data))
		check(r.t, err)
		return stored
	}
	check(r.t, agent.CreateBucket(ctx, historyBucket, nil))
	write("a", 100, nil)
	set(object.VersioningPart, object.Rules{Versioning: object.Enabled})
	_, err := agent.Delete(ctx, historyBucket, []object.Deletion{{Key: "a", Version: write("a", 50, nil).Version}})
	check(r.t, err)
	set(object.LockPart, object.Rules{Retention: object.DefaultRetention{Mode: object.Governance, Years: 100}})
	write("customer", 20_000, archivedCustomerKey)
	then := write("a", 200, nil).Modified
	time.Sleep(10 * time.Millisecond)
	_, err = agent.Delete(ctx, historyBucket, []object.Deletion{{Key: "a"}})
	check(r.t, err)
	_, err = agent.Undo(ctx, object.Undo{Bucket: historyBucket, To: then})
	check(r.t, errors.Join(err, agent.SetLock(ctx, object.LockChange{Name: name("a"), To: object.Lock{Hold: object.HoldOn}})))
	set(object.EncryptionPart, object.Rules{EncryptByDefault: true})
	set(object.DeclaredPart, object.Rules{Declared: object.Declared{History: object.History{Versioning: object.Enabled, KeepOldVersionsDays: 36_500}}})
	set(object.LifecyclePart, object.Rules{Lifecycle: []object.LifecycleRule{{
		ID: "id", Filter: object.Filter{Prefix: "p", Tags: []object.Tag{{Key: "k"}}, LargerThan: new(int64(1))}, Days: 36_500, UploadDays: 1,
	}}})
	held.Versions = []object.Object{}
}

// enrolForArchive stores a user with every kind of key.
func (r *ring) enrolForArchive(held *contents) {
	ctx, admin := r.t.Context(), r.Members[0].Admin
	user := object.User{Name: "user", UID: "uid", Generation: 2, Rights: object.Rights{
		Reaches: []object.Reach{{Buckets: "b*", Prefix: "p/", ReadOnly: true}},
		Policy:  `{"Statement": {"Effect": "Deny", "Action": "s3:DeleteObject", "Resource": "*"}}`,
	}}
	for _, id := range []string{"REPLACED", "PRESENT"} {
		_, err := admin.Enrol(ctx, client.Enrolment{User: user, Key: &client.KeyPair{ID: id, Secret: "not a secret"}, Overlap: time.Hour, Accounts: []string{"account"}})
		check(r.t, err)
	}
	for _, id := range []string{"REPLACED", "PRESENT", object.AccountKeyID(user.Name, "account")} {
		held.Credentials = append(held.Credentials, object.Credential{Key: object.AccessKey{ID: id}})
	}
	check(r.t, admin.Trust(ctx, object.Issuer{URL: "https://cluster.test", KeySet: `{"keys": []}`, Audience: "ring"}))
}

// verifyVersions reads each, and finds it still protected.
func (r *ring) verifyVersions(versions []object.Object) {
	ctx, agent := r.t.Context(), r.Members[0].Client
	for _, o := range versions {
		name := object.Name{Bucket: historyBucket, Key: o.Key, Version: o.VersionID()}
		r.retry("reading a version", func() error {
			if refusals, err := agent.Delete(ctx, historyBucket, []object.Deletion{{Key: o.Key, Version: name.Version}}); err != nil || refusals[0] == "" {
				return cmp.Or(err, fmt.Errorf("%v could be deleted", name))
			}
			if o.Version.Marker {
				return nil
			}
			download, err := agent.Read(ctx, client.Read{Get: object.Get{Name: name}, CustomerKey: map[string]*crypt.Key{"customer": archivedCustomerKey}[o.Key]})
			if err != nil {
				return err
			}
			defer download.Close()
			if got, err := io.ReadAll(download); err != nil || !bytes.Equal(got, archivedBytes(o.Key, int(o.Size))) {
				return cmp.Or(err, fmt.Errorf("%v has other bytes", name))
			}
			return nil
		})
	}
}

// wholeLog keeps the entries since a checkpoint.
func wholeLog(options *agenttest.Options) { options.SnapshotEntries = 0 }

func spareForWidth(options *agenttest.Options) { options.Spare = 3 }

// growForArchive gives the ring a table, members with no vote, and shards that have moved.
func (r *ring) growForArchive(held *contents) {
	held.Settings.Members = len(r.Members)
	r.Locate(placement.Site{Node: "node", Zone: "zone", Bytes: 1 << 30})
	r.Configure(func(s *health.Settings) { *s = held.Settings })
	for _, m := range r.Members[len(r.Founders):] {
		m.Start()
	}
	held.Founders = nil
	for _, m := range r.AwaitWhole().Members {
		held.Founders = append(held.Founders, m.Report.Volume)
	}
}

// awaitScrubFile also gives the members time for a snapshot.
func (r *ring) awaitScrubFile() {
	for _, m := range r.Members {
		check(r.t, m.Admin.Scrub(r.t.Context()))
	}
	r.Await("a scrub", func(state health.State) bool {
		return state.Whole && !slices.ContainsFunc(state.Members, func(m health.MemberState) bool { return m.Report.Scrub.Finished == 0 })
	})
}

func (r *ring) zipVolumes(held contents, path string) {
	t := r.t
	check(t, os.MkdirAll(archiveDir, 0o755))
	out, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	check(t, err)
	zipped := zip.NewWriter(out)
	entry, err := zipped.Create(contentsFile)
	check(t, err)
	check(t, json.NewEncoder(entry).Encode(held))
	for i, m := range r.Members {
		m.Stop()
		for path := range files(t, m.FS, m.Dir) {
			entry, err := zipped.Create(strconv.Itoa(i) + strings.TrimPrefix(path, m.Dir))
			check(t, err)
			file, err := m.FS.Open(path)
			check(t, err)
			_, err = io.Copy(entry, file)
			check(t, err)
			check(t, file.Close())
		}
	}
	check(t, zipped.Close())
	check(t, out.Close())
}
