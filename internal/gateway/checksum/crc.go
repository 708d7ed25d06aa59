package checksum

// crc is arithmetic modulo a CRC's polynomial. Values are reflected: the top bit is x⁰.
type crc struct {
	width      int
	polynomial uint64
}

// extend turns sum, the big-endian CRC of some bytes, into the CRC of those bytes followed by
// size more whose own CRC is next: sum·x^(8·size) + next.
func (c crc) extend(sum, next []byte, size int64) {
	var value uint64
	for _, b := range sum {
		value = value<<8 | uint64(b)
	}
	for power := uint64(1) << (c.width - 1 - 8); size > 0; size >>= 1 {
		if size&1 == 1 {
			value = c.multiply(value, power)
		}
		power = c.multiply(power, power)
	}
	for i := len(sum) - 1; i >= 0; i-- {
		sum[i] = byte(value) ^ next[i]
		value >>= 8
	}
}

func (c crc) multiply(a, b uint64) uint64 {
	var product uint64
	for term := uint64(1) << (c.width - 1); term != 0; term >>= 1 {
		if a&term != 0 {
			product ^= b
		}
		b = b>>1 ^ (b&1)*c.polynomial
	}
	return product
}
