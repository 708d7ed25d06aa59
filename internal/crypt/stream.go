package crypt

import (
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// A blob is sealed in blocks, each with its number as its nonce. A sealed block divides a symbol of the
// usual size, so that most are opened where they lie.
const (
	sealedBlock = 16 << 10
	tagBytes    = 16
	plainBlock  = sealedBlock - tagBytes
	nonceBytes  = 12
	// batchBlocks is how many blocks are taken or handed on in one call.
	batchBlocks = 32
)

// SealedSize is the size of so many bytes once they are sealed.
func SealedSize(plain int64) int64 { return plain + (plain+plainBlock-1)/plainBlock*tagBytes }

// PlainSize is the inverse of SealedSize.
func PlainSize(sealed int64) int64 { return sealed - (sealed+sealedBlock-1)/sealedBlock*tagBytes }

// SealedSpan returns the blocks of a sealed blob of some size that hold a span of its plain bytes.
func SealedSpan(plain object.Span, size int64) object.Span {
	first, last := plain.Offset/plainBlock, (plain.Offset+plain.Length-1)/plainBlock
	return object.Span{Offset: first * sealedBlock, Length: min((last+1)*sealedBlock, size) - first*sealedBlock}
}

// blocks counts through the blocks of one blob.
type blocks struct {
	aead  cipher.AEAD
	next  uint64
	space [nonceBytes]byte
}

func (b *blocks) nonce() []byte {
	binary.BigEndian.PutUint64(b.space[nonceBytes-8:], b.next)
	b.next++
	return b.space[:]
}

// Sealer reads plain bytes, and yields them sealed. A key must seal only one stream.
type Sealer struct {
	blocks
	source io.Reader
	err    error
	// plain is what has been read and not sealed; spill, what has been sealed and did not fit.
	plain, spill []byte
	space        *buffer.Buffer
}

// NewSealer returns a sealer, which the caller must Close. It passes the errors of source on as they are.
func NewSealer(key *Key, source io.Reader) *Sealer {
	return &Sealer{blocks: blocks{aead: key.aead()}, source: source, space: buffer.Get(batchBlocks / 2 * sealedBlock)}
}

func (s *Sealer) Read(p []byte) (n int, _ error) {
	if len(s.plain)+len(s.spill) == 0 && s.err == nil {
		batch := s.space.Bytes[sealedBlock:][:(batchBlocks/2-1)*plainBlock]
		filled, err := wire.Fill(s.source, batch)
		if s.err = err; err == nil || err == io.EOF { //nolint:errorlint // An error that wraps io.EOF is no clean end.
			s.plain = batch[:filled]
		}
	}
	if len(s.plain)+len(s.spill) == 0 {
		return 0, s.err
	}
	for n < len(p) && len(s.plain)+len(s.spill) > 0 {
		if len(s.spill) > 0 {
			copied := copy(p[n:], s.spill)
			n, s.spill = n+copied, s.spill[copied:]
			continue
		}
		block := s.plain[:min(len(s.plain), plainBlock)]
		if s.plain = s.plain[len(block):]; len(p)-n >= len(block)+tagBytes {
			n += len(s.aead.Seal(p[n:n], s.nonce(), block, nil))
		} else {
			s.spill = s.aead.Seal(s.space.Bytes[:0], s.nonce(), block, nil)
		}
	}
	return n, nil
}

// Close gives back the sealer's memory.
func (s *Sealer) Close() { s.space.Release() }

// Opener is written the SealedSpan of some plain bytes, and hands those on. It hands on nothing of
// a block that is not the one which was sealed at that place.
type Opener struct {
	blocks
	out io.Writer
	// sealedLeft is still to come; skip and plainLeft cut the span out of its blocks.
	sealedLeft, skip, plainLeft int64
	// partial gathers a block that comes in pieces, and opened those that are ready.
	partial, opened *buffer.Buffer
}

// NewOpener takes what SealedSpan does. The caller must Close it.
func NewOpener(key *Key, plain object.Span, size int64, out io.Writer) *Opener {
	sealed := SealedSpan(plain, size)
	return &Opener{
		blocks: blocks{aead: key.aead(), next: uint64(sealed.Offset / sealedBlock)}, out: out,
		sealedLeft: sealed.Length, skip: plain.Offset % plainBlock, plainLeft: plain.Length,
		partial: buffer.Empty(sealedBlock), opened: buffer.Empty(int(min(sealed.Length, batchBlocks*sealedBlock))),
	}
}

func (o *Opener) Write(p []byte) (int, error) { return len(p), o.WriteAll([][]byte{p}) }

// WriteAll takes several parts, and hands them on together.
func (o *Opener) WriteAll(parts [][]byte) error {
	for _, part := range parts {
		for len(part) > 0 {
			length := int(min(sealedBlock, o.sealedLeft))
			if length == 0 {
				return errors.New("more sealed bytes came than were asked for")
			}
			taken := min(len(part), length-len(o.partial.Bytes))
			block := part[:taken]
			if part = part[taken:]; taken < length {
				if o.partial.Bytes = append(o.partial.Bytes, block...); len(o.partial.Bytes) < length {
					continue
				}
				block, o.partial.Bytes = o.partial.Bytes, o.partial.Bytes[:0]
			}
			if err := o.open(block); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

func (o *Opener) open(block []byte) error {
	if cap(o.opened.Bytes)-len(o.opened.Bytes) < len(block) {
		if err := o.flush(); err != nil {
			return err
		}
	}
	opened, err := o.aead.Open(o.opened.Bytes, o.nonce(), block, nil)
	if err != nil {
		return fmt.Errorf("%w, in block %d", object.ErrForged, o.next-1)
	}
	o.opened.Bytes, o.sealedLeft = opened, o.sealedLeft-int64(len(block))
	return nil
}

func (o *Opener) flush() error {
	if len(o.opened.Bytes) == 0 {
		return nil
	}
	ready := o.opened.Bytes[o.skip:]
	ready = ready[:min(int64(len(ready)), o.plainLeft)]
	o.skip, o.plainLeft, o.opened.Bytes = 0, o.plainLeft-int64(len(ready)), o.opened.Bytes[:0]
	_, err := o.out.Write(ready)
	return err
}

// Close gives back the opener's memory.
func (o *Opener) Close() {
	o.partial.Release()
	o.opened.Release()
}
