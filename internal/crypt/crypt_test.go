package crypt

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/object"
)

func sealed(t testing.TB, key *Key, plain []byte, readSize int) []byte {
	sealer := NewSealer(key, iotest.HalfReader(bytes.NewReader(plain)))
	defer sealer.Close()
	var out bytes.Buffer
	if _, err := io.CopyBuffer(struct{ io.Writer }{&out}, sealer, make([]byte, readSize)); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func opened(key *Key, blob []byte, span object.Span, pieceSize int) ([]byte, error) {
	var out bytes.Buffer
	opener := NewOpener(key, span, int64(len(blob)), &out)
	defer opener.Close()
	needed := SealedSpan(span, int64(len(blob)))
	err := opener.WriteAll(slices.Collect(slices.Chunk(blob[needed.Offset:][:needed.Length], pieceSize)))
	return out.Bytes(), err
}

func random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

func TestAnySpanOpensHoweverTheBytesAreCut(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		size := max(1, rapid.IntRange(0, 70).Draw(rt, "blocks")*plainBlock+rapid.IntRange(-20, 20).Draw(rt, "more"))
		key, plain := NewKey(), random(size)
		blob := sealed(t, key, plain, rapid.IntRange(100, 400_000).Draw(rt, "read"))
		if int64(len(blob)) != SealedSize(int64(size)) || PlainSize(int64(len(blob))) != int64(size) {
			rt.Fatalf("%d bytes were sealed as %d", size, len(blob))
		}
		from := rapid.IntRange(0, size-1).Draw(rt, "from")
		span := object.Span{Offset: int64(from), Length: int64(rapid.IntRange(1, size-from).Draw(rt, "length"))}
		if extra := SealedSpan(span, int64(len(blob))).Length - SealedSize(span.Length); extra > 2*sealedBlock {
			rt.Fatalf("%+v costs %d more bytes", span, extra)
		}
		if got, err := opened(key, blob, span, rapid.IntRange(100, 70_000).Draw(rt, "piece")); err != nil || !bytes.Equal(got, plain[from:][:span.Length]) {
			rt.Fatalf("%+v gave %d other bytes (%v)", span, len(got), err)
		}
	})
}

// The format is stored, so this follows the package comment with the standard library alone.
func TestTheFormatIsAsDocumented(t *testing.T) {
	open := func(key, nonce, text []byte, owner string) []byte {
		block, _ := aes.NewCipher(key)
		aead, _ := cipher.NewGCM(block)
		plain, err := aead.Open(nil, nonce, text, []byte(owner))
		if err != nil {
			t.Fatal(err)
		}
		return plain
	}
	ring, key, plain := NewKey(), NewKey(), random(20_000)
	wrapped := []byte(ring.Wrap(key[:], "owner"))
	wrapping, _ := hkdf.Expand(sha256.New, ring[:], "ringstore wrap\x00"+string(wrapped[:16]), 32)
	unwrapped := open(wrapping, make([]byte, 12), wrapped[16:], "owner")
	if second := open(unwrapped, []byte{11: 1}, sealed(t, key, plain, 4096)[16384:], ""); !bytes.Equal(second, plain[16368:]) {
		t.Error("the second block has other bytes")
	}
}

func TestASourceThatBreaksOffSealsNoShortBlock(t *testing.T) {
	broken := fmt.Errorf("cut: %w", io.EOF)
	sealer := NewSealer(NewKey(), io.MultiReader(bytes.NewReader(random(100)), iotest.ErrReader(broken)))
	defer sealer.Close()
	if n, err := sealer.Read(make([]byte, 1000)); n != 0 || !errors.Is(err, broken) {
		t.Errorf("read %d bytes and %v", n, err)
	}
}

func TestNothingOfAForgedBlockIsHandedOn(t *testing.T) {
	key, plain := NewKey(), random(3*plainBlock)
	other := sealed(t, NewKey(), plain, 4096)
	for name, forge := range map[string]func(blob []byte){
		"a flipped bit":        func(blob []byte) { blob[sealedBlock+7] ^= 1 },
		"a flipped tag":        func(blob []byte) { blob[2*sealedBlock-1] ^= 1 },
		"a block out of place": func(blob []byte) { copy(blob[sealedBlock:], blob[2*sealedBlock:]) },
		"another blob's block": func(blob []byte) { copy(blob[sealedBlock:], other[sealedBlock:]) },
	} {
		blob := sealed(t, key, plain, 4096)
		forge(blob)
		got, err := opened(key, blob, object.Span{Length: int64(len(plain))}, 5000)
		if !errors.Is(err, object.ErrForged) || len(got) > plainBlock || !bytes.HasPrefix(plain, got) {
			t.Errorf("%s: got %d bytes and %v", name, len(got), err)
		}
	}
}

func TestASecretUnwrapsOnlyForItsKeyAndOwner(t *testing.T) {
	key, other := NewKey(), NewKey()
	wrapped := key.Wrap([]byte("secret"), "a")
	if got, err := key.Unwrap(wrapped, "a"); string(got) != "secret" || wrapped == key.Wrap([]byte("secret"), "a") {
		t.Errorf("got %q and %v, or the same wrapping twice", got, err)
	}
	_, byOther := other.Unwrap(wrapped, "a")
	_, forOther := key.Unwrap(wrapped, "b")
	_, short := key.Unwrap(wrapped[:3], "a")
	for _, err := range []error{byOther, forOther, short} {
		if !errors.Is(err, object.ErrForged) {
			t.Errorf("got %v", err)
		}
	}
	var none *Key
	if proof := key.Proof(); !key.Fits(proof) || other.Fits(proof) || none.Fits(proof) || key.Fits(nil) || !none.Fits(nil) {
		t.Error("a proof does not tell its key from another or from none")
	}
	if text := fmt.Sprintf("%v %s", key, *key); text != "(key) (key)" {
		t.Errorf("a key prints as %s", text)
	}
}

func TestTheHighestNumberIsTheNewestKey(t *testing.T) {
	keys := []*Key{NewKey(), NewKey(), NewKey()}
	set := ParseKeySet(map[string][]byte{
		"key-10": append(keys[2].Text(), '\n'), "key-9": []byte(hex.EncodeToString(keys[1][:])), "key": keys[0][:], "key-11": []byte("hunter2"),
	})
	if want := []string{keys[0].ID(), keys[1].ID(), keys[2].ID()}; !slices.Equal(set.IDs, want) || set.Name(set.Newest()) != "key-10" {
		t.Errorf("the keys are %v, want %v", set.IDs, want)
	}
	if problem := fmt.Sprint(set.Problem); !strings.Contains(problem, "key-11") || strings.Contains(problem, "hunter2") {
		t.Errorf("the problem is %s", problem)
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add(NewKey().Text())
	f.Add([]byte(strings.Repeat("a", 64)))
	f.Fuzz(func(t *testing.T, text []byte) {
		if key, err := ParseKey(text); err == nil {
			if again, err := ParseKey(key.Text()); err != nil || *again != *key {
				t.Fatalf("%q does not survive its own text: %v", text, err)
			}
		}
	})
}
