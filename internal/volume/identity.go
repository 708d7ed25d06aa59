package volume

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/feature"
)

const (
	// A volume's format is the feature level of its ring, which keeps older builds out of it.
	firstFormat     = int(feature.First)
	formatVersion   = int(feature.Latest)
	maxIdentitySize = 4096
	newIdentityFile = "identity.new"
)

// The first copy is written first, so where two sound copies differ it is the newer.
var identityFiles = [2]string{"identity", "identity.copy"}

// Identity says whose volume this is.
type Identity struct {
	Ring    string `json:"ring"`
	Ordinal int    `json:"ordinal"`
	UUID    string `json:"uuid"`
	// Joined is whether the volume has ever been part of the ring.
	Joined  bool `json:"joined"`
	Retired bool `json:"retired"`
	// Session is part of format 1, and nothing sets it.
	Session uint64 `json:"session"`
}

type storedIdentity struct {
	Format int `json:"format"`
	Identity
	// Salt keeps object data that looks like a record from being taken for one.
	Salt uint64 `json:"salt"`
}

// Identity returns what was last stored.
func (v *Volume) Identity() Identity {
	v.identityMu.Lock()
	defer v.identityMu.Unlock()
	return v.identity
}

// SetIdentity is atomic, and durable on success. After an error, the next Open finds either
// the old identity or the new. The ring and the ordinal cannot change.
func (v *Volume) SetIdentity(id Identity) error {
	v.identityMu.Lock()
	defer v.identityMu.Unlock()
	if id.Ring != v.identity.Ring || id.Ordinal != v.identity.Ordinal || id.UUID == "" {
		return errors.New("set identity: it must keep its ring and ordinal, and have a UUID")
	}
	return v.storeIdentity(id, v.format)
}

// Format is the feature level that a build must have to open the volume.
func (v *Volume) Format() feature.Level {
	v.identityMu.Lock()
	defer v.identityMu.Unlock()
	return feature.Level(v.format)
}

// RaiseFormat has builds that lack a feature level refuse the volume. It is as durable as SetIdentity.
func (v *Volume) RaiseFormat(level feature.Level) error {
	v.identityMu.Lock()
	defer v.identityMu.Unlock()
	if int(level) <= v.format {
		return nil
	}
	return v.storeIdentity(v.identity, int(level))
}

// storeIdentity needs identityMu.
func (v *Volume) storeIdentity(id Identity, format int) error {
	if v.closed.Load() {
		return ErrClosed
	}
	// An identity written into a wiped directory would pass an empty volume off as the old one.
	if err := v.disk.checkPresent(); err != nil {
		return err
	}
	if err := v.disk.writeIdentity(storedIdentity{format, id, v.salt}); err != nil {
		return fmt.Errorf("set identity: %w", v.disk.writeError(err))
	}
	v.identity, v.format = id, format
	return nil
}

func (d *disk) writeIdentity(id storedIdentity) error {
	line, err := json.Marshal(id)
	if err != nil {
		return err
	}
	content := seal(line)
	if len(content) > maxIdentitySize {
		return fmt.Errorf("the identity takes more than %d bytes", maxIdentitySize)
	}
	for _, name := range identityFiles {
		if err := d.writeFile(newIdentityFile, content); err != nil {
			return err
		}
		if err := d.fs.Rename(d.path(newIdentityFile), d.path(name)); err != nil {
			return err
		}
		if err := d.syncDir(""); err != nil {
			return err
		}
	}
	return nil
}

func (d *disk) readIdentityFile(name string) ([]byte, error) {
	f, err := d.fs.Open(d.path(name))
	if err != nil {
		return nil, err
	}
	defer release(f)
	return io.ReadAll(io.LimitReader(f, maxIdentitySize))
}

// foundIdentity is zero for a directory that has none.
type foundIdentity struct {
	storedIdentity
	bothSound bool
}

// ReadIdentity says whose volume a directory holds. It takes no lock, and changes nothing.
func ReadIdentity(fs vfs.FS, dir string) (Identity, error) {
	found, err := (&disk{fs: fs, dir: dir}).findIdentity()
	switch {
	case err != nil:
		return Identity{}, fmt.Errorf("read %s: %w", dir, err)
	case found.Format == 0:
		return Identity{}, fmt.Errorf("%s holds no volume", dir)
	}
	return found.Identity, nil
}

func (d *disk) findIdentity() (foundIdentity, error) {
	var copies [2][]byte
	var errs [2]error
	for i, name := range identityFiles {
		copies[i], errs[i] = d.readIdentityFile(name)
	}
	if isAbsent(errs[0]) && isAbsent(errs[1]) {
		return foundIdentity{}, nil
	}
	id, ok := recoverIdentity(copies)
	switch unreadable := errors.Join(slices.DeleteFunc(errs[:], isAbsent)...); {
	case !ok && unreadable != nil:
		return foundIdentity{}, unreadable
	case !ok:
		return foundIdentity{}, fmt.Errorf("%w: both copies of its identity are damaged; empty it to have the member rebuilt", ErrRefused)
	case id.Format > formatVersion:
		return foundIdentity{}, fmt.Errorf("%w: it has format version %d, newer than this release's %d; upgrade RingStore", ErrRefused, id.Format, formatVersion)
	}
	_, sound := parseIdentity(copies[0])
	return foundIdentity{id, sound && bytes.Equal(copies[0], copies[1])}, nil
}

// inspect decides, without writing, whether the directory is this member's to use.
func (d *disk) inspect(o Options) (foundIdentity, error) {
	found, err := d.findIdentity()
	switch {
	case err != nil:
		return foundIdentity{}, err
	case found.Format == 0:
		return foundIdentity{}, d.checkEmpty()
	case found.Ring != o.Ring:
		return foundIdentity{}, fmt.Errorf("%w: it belongs to another ring, %s, not to %s", ErrRefused, found.Ring, o.Ring)
	case found.Ordinal != o.Ordinal:
		return foundIdentity{}, fmt.Errorf("%w: it belongs to the member with ordinal %d, not %d", ErrRefused, found.Ordinal, o.Ordinal)
	}
	return found, nil
}

func (d *disk) checkEmpty() error {
	names, err := d.fs.List(d.dir)
	if err != nil && !isAbsent(err) {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		switch name {
		case "lost+found", lockFile, newIdentityFile, incomingDir, catalogDir, "index", "index.damaged":
		case packsDir, largeDir:
			if files, err := d.fs.List(d.path(name)); err != nil {
				return err
			} else if len(files) > 0 {
				return fmt.Errorf("%w: it holds shards but no identity; empty it to have the member rebuilt", ErrRefused)
			}
		default:
			if !strings.HasPrefix(name, "scrub") {
				return fmt.Errorf("%w: it has no identity and holds foreign files, such as %q", ErrRefused, name)
			}
		}
	}
	return nil
}

// establish leaves two sound, durable copies of the identity, which is new if there was none.
func (d *disk) establish(o Options) (storedIdentity, error) {
	found, err := d.inspect(o)
	id := found.storedIdentity
	if err != nil || found.bothSound {
		return id, err
	}
	if id.Format == 0 {
		id = storedIdentity{firstFormat, Identity{Ring: o.Ring, Ordinal: o.Ordinal, UUID: uuid.NewString()}, rand.Uint64()}
		if err := errors.Join(d.fs.RemoveAll(d.path(catalogDir)), d.syncAncestors()); err != nil {
			return id, err
		}
	} else {
		d.log.Warn("mending a copy of the volume's identity")
	}
	return id, d.writeIdentity(id)
}

// syncAncestors makes the directory itself durable. Those above a mount point may be read-only
// or out of reach, and were not made by this process.
func (d *disk) syncAncestors() error {
	for dir := d.dir; dir != d.fs.PathDir(dir); {
		dir = d.fs.PathDir(dir)
		if err := d.syncPath(dir); err != nil && !cannotSync(err) {
			return err
		}
	}
	return nil
}

func (d *disk) checkPresent() error {
	var errs [2]error
	for i, name := range identityFiles {
		if _, errs[i] = d.fs.Stat(d.path(name)); errs[i] == nil {
			return nil
		}
	}
	if isAbsent(errs[0]) && isAbsent(errs[1]) {
		return fmt.Errorf("%w: the identity is gone from %s", ErrWiped, d.dir)
	}
	return fmt.Errorf("%w: %w", ErrFailed, errors.Join(errs[:]...))
}
