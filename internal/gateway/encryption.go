package gateway

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

const (
	encryptionHeader = "X-Amz-Server-Side-Encryption"
	aes256           = "AES256"
)

var errKMS = s3error.NotImplemented.New("RingStore does not implement encryption with KMS. Use AES256.")

// keyHeaders starts the names of the three headers that carry a client's key.
type keyHeaders string

const (
	ownKey    keyHeaders = "X-Amz-Server-Side-Encryption-Customer-"
	sourceKey keyHeaders = "X-Amz-Copy-Source-Server-Side-Encryption-Customer-"
)

func (h keyHeaders) algorithm() string { return string(h) + "Algorithm" }
func (h keyHeaders) key() string       { return string(h) + "Key" }
func (h keyHeaders) digest() string    { return string(h) + "Key-Md5" }
func (h keyHeaders) names() []string   { return []string{h.algorithm(), h.key(), h.digest()} }

func digestOf(key *crypt.Key) string {
	digest := md5.Sum(key[:])
	return base64.StdEncoding.EncodeToString(digest[:])
}

// parse returns nil if the request has none of the headers. Its errors never repeat the key.
func (h keyHeaders) parse(header http.Header) (*crypt.Key, error) {
	algorithm, text, digest := header.Get(h.algorithm()), header.Get(h.key()), header.Get(h.digest())
	if algorithm+text+digest == "" {
		return nil, nil
	}
	refuse := func(name, demand string) error {
		return s3error.InvalidArgument.Errorf("%s must be %s.", strings.ToLower(name), demand).With("ArgumentName", strings.ToLower(name))
	}
	raw, err := base64.StdEncoding.DecodeString(text)
	switch {
	case algorithm != aes256:
		return nil, refuse(h.algorithm(), aes256)
	case err != nil || len(raw) != crypt.KeyBytes:
		return nil, refuse(h.key(), "256 bits in base64")
	}
	key := new(crypt.Key(raw))
	if digest != digestOf(key) {
		return nil, refuse(h.digest(), "the key's MD5 in base64")
	}
	return key, nil
}

func checkAlgorithm(algorithm string, unknown s3error.Code) error {
	switch {
	case strings.HasPrefix(algorithm, "aws:"):
		return errKMS
	case algorithm != aes256:
		return unknown.New("The only algorithm of server-side encryption is AES256.")
	}
	return nil
}

// readEncryption notes how a new object is to be encrypted.
func (r *request) readEncryption(metadata *object.Metadata) (err error) {
	if r.customerKey, err = ownKey.parse(r.Header); err != nil {
		return err
	}
	algorithm := r.Header.Get(encryptionHeader)
	switch {
	case r.customerKey != nil && algorithm != "":
		return s3error.InvalidArgument.New("A request cannot ask for encryption both with its own key and with the ring's.")
	case r.customerKey != nil:
		metadata.CustomerProof = r.customerKey.Proof()
	case algorithm != "":
		metadata.Encrypted = true
		return checkAlgorithm(algorithm, s3error.InvalidArgument)
	}
	return nil
}

// readCustomerKey is for a read.
func (r *request) readCustomerKey() (err error) {
	if r.Header.Get(encryptionHeader) != "" {
		return s3error.InvalidArgument.New("x-amz-server-side-encryption goes only with a write.")
	}
	r.customerKey, err = ownKey.parse(r.Header)
	return err
}

// headWithKey is head for what only the holder of an object's key may see.
func (g *Gateway) headWithKey(r *request) (object.Object, error) {
	if err := r.readCustomerKey(); err != nil {
		return object.Object{}, err
	}
	o, err := g.head(r)
	if err == nil && !r.customerKey.Fits(o.Metadata.CustomerProof) {
		err = object.ErrCustomerKey
	}
	return o, err
}

// setEncryption takes whether the ring's key protects the object.
func (r *request) setEncryption(encrypted bool) {
	if r.customerKey != nil {
		r.reply.set("x-amz-server-side-encryption-customer-algorithm", aes256)
		r.reply.set("x-amz-server-side-encryption-customer-key-MD5", digestOf(r.customerKey))
	} else if encrypted {
		r.reply.set("x-amz-server-side-encryption", aes256)
	}
}

type encryptionRule struct {
	Algorithm string `xml:"ApplyServerSideEncryptionByDefault>SSEAlgorithm"`
}

func (g *Gateway) getEncryption(r *request) error {
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if !bucket.Rules.EncryptByDefault {
		return s3error.NoSuchEncryptionConfiguration.New("The bucket has no encryption configuration.")
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName xml.Name
		Rule    encryptionRule
	}{rootElement("ServerSideEncryptionConfiguration"), encryptionRule{aes256}})
}

func (g *Gateway) putEncryption(r *request) error {
	var configuration struct {
		XMLName xml.Name `xml:"ServerSideEncryptionConfiguration"`
		Rule    []struct {
			encryptionRule
			KMSKey  string   `xml:"ApplyServerSideEncryptionByDefault>KMSMasterKeyID"`
			Blocked []string `xml:"BlockedEncryptionTypes>EncryptionType"`
		}
	}
	if err := r.readXML(&configuration); err != nil {
		return err
	}
	switch rules := configuration.Rule; {
	case len(rules) != 1:
		return s3error.MalformedXML.New("An encryption configuration has one Rule.")
	case rules[0].KMSKey != "":
		return errKMS
	case slices.Contains(rules[0].Blocked, "SSE-C"):
		return s3error.NotImplemented.New("RingStore does not implement BlockedEncryptionTypes. Deny s3:x-amz-server-side-encryption-customer-algorithm in the bucket's policy.")
	}
	if err := checkAlgorithm(configuration.Rule[0].Algorithm, s3error.MalformedXML); err != nil {
		return err
	}
	bucket, err := g.currentRules(r)
	if err != nil {
		return err
	}
	if !bucket.Encrypting {
		return object.ErrNotEncrypting
	}
	return g.setRules(r, object.EncryptionPart, object.Rules{EncryptByDefault: true}, http.StatusOK)
}
