package crypt

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"ringstore.io/ringstore/internal/object"
)

// KeyBytes is the length of every key.
const KeyBytes = 32

const saltBytes = 16

// Key is a ring's, a client's or a blob's. It prints as no more than its kind.
type Key [KeyBytes]byte

// NewKey returns a random key.
func NewKey() *Key {
	var key Key
	rand.Read(key[:])
	return &key
}

// ParseKey reads a key as it is, or in base64 or hexadecimal. Its error does not repeat the text.
func ParseKey(text []byte) (*Key, error) {
	if len(text) == KeyBytes {
		return new(Key(text)), nil
	}
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.StdEncoding.DecodeString} {
		if raw, err := decode(string(bytes.TrimSpace(text))); err == nil && len(raw) == KeyBytes {
			return new(Key(raw)), nil
		}
	}
	return nil, fmt.Errorf("it is not a key of %d bytes, as they are or in base64 or hexadecimal", KeyBytes)
}

// Text is the key as a Secret holds it.
func (k *Key) Text() []byte { return base64.StdEncoding.AppendEncode(nil, k[:]) }

func (k Key) String() string { return "(key)" }

// derive gives each use of a key a key of its own.
func (k *Key) derive(use string, context []byte) *Key {
	derived, err := hkdf.Expand(sha256.New, k[:], "ringstore "+use+"\x00"+string(context), KeyBytes)
	if err != nil {
		panic(err) // Only the length could be refused.
	}
	return new(Key(derived))
}

func (k *Key) aead() cipher.AEAD {
	block, err := aes.NewCipher(k[:])
	if err != nil {
		panic(err) // Only the length could be refused.
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err)
	}
	return aead
}

// ID names a ring's key by its value, so that no other can pass for it.
func (k *Key) ID() string { return hex.EncodeToString(k.derive("id", nil)[:8]) }

func newSalt() []byte {
	salt := make([]byte, saltBytes)
	rand.Read(salt)
	return salt
}

// Wrap hides a secret, and ties it to whose it is. Each call encrypts under a key of its own, so
// GCM's limit on random nonces does not apply.
func (k *Key) Wrap(secret []byte, owner string) cbor.ByteString {
	salt := newSalt()
	return cbor.ByteString(k.derive("wrap", salt).aead().Seal(salt, make([]byte, nonceBytes), secret, []byte(owner)))
}

// Unwrap fails with object.ErrForged unless the key and the owner are those of Wrap.
func (k *Key) Unwrap(wrapped cbor.ByteString, owner string) ([]byte, error) {
	if len(wrapped) > saltBytes {
		aead := k.derive("wrap", []byte(wrapped[:saltBytes])).aead()
		if secret, err := aead.Open(nil, make([]byte, nonceBytes), []byte(wrapped[saltBytes:]), []byte(owner)); err == nil {
			return secret, nil
		}
	}
	return nil, fmt.Errorf("%w: the key of %s does not unwrap", object.ErrForged, owner)
}

// Proof returns something to store, by which Fits knows the key again.
func (k *Key) Proof() []byte { return k.proofWith(newSalt()) }

func (k *Key) proofWith(salt []byte) []byte { return slices.Concat(salt, k.derive("proof", salt)[:16]) }

// Fits says that a proof is of this key. No key, and only that, fits no proof.
func (k *Key) Fits(proof []byte) bool {
	if k == nil || len(proof) < saltBytes {
		return k == nil && len(proof) == 0
	}
	return hmac.Equal(proof, k.proofWith(proof[:saltBytes]))
}

// Mask turns the MD5 of some bytes into an ETag that says nothing of them to those who lack the key.
func (k *Key) Mask(etag string) string {
	return hex.EncodeToString(k.derive("etag", []byte(etag))[:16])
}
