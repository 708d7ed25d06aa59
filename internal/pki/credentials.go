package pki

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// The names of the files in a directory of credentials, which are also the keys of a TLS Secret.
const (
	CAFile   = "ca.crt"
	CertFile = "tls.crt"
	KeyFile  = "tls.key"
)

// Credentials are one party's certificate and key, and the authorities that it trusts, as PEM.
type Credentials struct {
	CA, Cert, Key []byte
}

// Lifetime returns the span in which Cert is valid. Both times are zero if it does not parse,
// so that damaged credentials look expired and are renewed.
func (c Credentials) Lifetime() (notBefore, notAfter time.Time) {
	if block, _ := pem.Decode(c.Cert); block != nil {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			return cert.NotBefore, cert.NotAfter
		}
	}
	return time.Time{}, time.Time{}
}

// WriteDir stores the credentials for FromDir, readable by their owner alone. Each file is
// replaced atomically.
func (c Credentials) WriteDir(dir string) error {
	err := os.MkdirAll(dir, 0o700)
	for _, file := range c.files() {
		if err == nil {
			err = replaceFile(filepath.Join(dir, file.name), *file.content)
		}
	}
	if err != nil {
		return fmt.Errorf("write credentials: %w", err)
	}
	return nil
}

func readDir(dir string) (c Credentials, err error) {
	for _, file := range c.files() {
		if *file.content, err = os.ReadFile(filepath.Join(dir, file.name)); err != nil {
			return Credentials{}, fmt.Errorf("read credentials: %w", err)
		}
	}
	return c, nil
}

type credentialsFile struct {
	name    string
	content *[]byte
}

func (c *Credentials) files() []credentialsFile {
	return []credentialsFile{{CAFile, &c.CA}, {KeyFile, &c.Key}, {CertFile, &c.Cert}}
}

func replaceFile(path string, content []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}
