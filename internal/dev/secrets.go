package dev

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/status"
)

// Region is the region that clients are told to sign for. A ring accepts any.
const Region = "us-east-1"

// Credentials returns the folder from which the gateways read the ring's keys.
func (d Dir) Credentials() string { return d.join("secrets", "credentials") }

// Access is what an S3 client needs.
type Access struct {
	AccessKey, SecretKey, Region, Endpoint string
}

// Access returns the ring's keys with the endpoint of one member. Any member serves every object.
func (r *Ring) Access(member int) Access {
	return Access{r.accessKey, r.secretKey, Region, r.scheme() + r.options.Ports.S3(member)}
}

func (r *Ring) scheme() string {
	if r.options.TLSDir != "" {
		return "https://"
	}
	return "http://"
}

func (r *Ring) writeEnv() error {
	access := r.Access(0)
	return replaceFile(r.dir.Env(), fmt.Sprintf("AWS_ACCESS_KEY_ID=%s\nAWS_SECRET_ACCESS_KEY=%s\nAWS_REGION=%s\nAWS_ENDPOINT_URL=%s\n",
		access.AccessKey, access.SecretKey, access.Region, access.Endpoint))
}

func (r *Ring) writeCredentials() error {
	if err := os.MkdirAll(r.dir.Credentials(), 0o700); err != nil {
		return err
	}
	return errors.Join(
		replaceFile(filepath.Join(r.dir.Credentials(), "AWS_ACCESS_KEY_ID"), r.accessKey),
		replaceFile(filepath.Join(r.dir.Credentials(), "AWS_SECRET_ACCESS_KEY"), r.secretKey),
	)
}

// issueCertificates makes a new authority. All members start together, so none need be kept.
func (r *Ring) issueCertificates(now time.Time) error {
	authority, err := pki.NewAuthority(now)
	if err != nil {
		return err
	}
	for name, role := range map[string]pki.Role{"member": pki.RoleMember, "operator": pki.RoleOperator} {
		credentials, err := authority.Issue(role, now)
		if err != nil {
			return err
		}
		if err := credentials.WriteDir(r.dir.join("secrets", name)); err != nil {
			return err
		}
	}
	r.operatorKeys, err = pki.FromDir(r.dir.join("secrets", "operator"))
	return err
}

// EncryptionKeys returns the folder that stands for the Secret with the ring's encryption keys.
func (d Dir) EncryptionKeys() string { return d.join("secrets", "encryption") }

// makeEncryptionKey makes the first, unless there is or was one.
func (r *Ring) makeEncryptionKey() error {
	if !r.spec.Encryption.Enabled || r.record.HadKey {
		return nil
	}
	r.record.HadKey = true
	dir := r.dir.EncryptionKeys()
	if keys, err := crypt.ReadKeySet(dir); err != nil || len(keys.IDs) > 0 || keys.Problem != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, crypt.EntryName(1)), string(crypt.NewKey().Text()))
}

// keyStore takes a folder that cannot be read for one that is missing.
func (r *Ring) keyStore() status.KeyStore {
	store := status.KeyStore{Place: "The folder " + r.dir.EncryptionKeys()}
	if r.spec.Encryption.Enabled {
		store.Keys, _ = crypt.ReadKeySet(r.dir.EncryptionKeys())
	}
	return store
}
